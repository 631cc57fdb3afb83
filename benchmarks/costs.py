"""Predicted against real time, and the constants of `mcval.base.costs` fitted to this machine.

Each kind of work is run on problems in which it takes most of the time. Its constants are then
scaled together, by the median of real over predicted time.
"""

import statistics

from benchmarks.measure import best, random_map, table
from mcval import System
from mcval.analysis.polynomial import counted_states
from mcval.base import costs
from mcval.base.budget import Budget
from mcval.bounds.combining import combined
from mcval.problems.law_table import problem_of
from mcval.questions.solve import exact_values
from mcval.sampling.devices import CPU
from mcval.sampling.tasks import Task, run


def problem(shape, pattern, q, mapped=False, law=None):
    system = System(shape, pattern)
    return problem_of(system, None, random_map(system.shape, q / 2, q) if mapped else q, law, None)


def spent(work):
    def measured():
        work(budget := Budget(1000))
        return budget.granted - budget.seconds

    return best(measured, 2)


def solving(*case):
    return spent(lambda budget: exact_values([problem(*case)], "sweep", budget))


def counting(shape, pattern):
    return spent(lambda budget: counted_states(System(shape, pattern), budget))


def bounding(names, *case):
    made = problem(*case)
    return best(lambda: combined(made, 5, names).seconds, 2)


def sampling(method, *case):
    task = Task(problem(*case), method)
    count = task.grain(CPU)
    count *= max(round(0.3 / task.seconds / count), 1)
    return best(lambda: run(task, 1, 0, count), 2)[0], count * task.seconds


WORK = {
    "SWEEP_": [(solving, "1000x15", "2x2", 0.1, True), (solving, "3000x4", "2x2", 0.1, True)],
    "BUILDING_": [(solving, "8x9", "4-within-3x3", 0.1), (solving, "12x12", "3x3", 0.1)],
    "CUTS_": [(solving, "8x8", "4-connected", 0.1), (solving, "7x7", "5-connected", 0.1)],
    "INTEGER_": [(counting, "30x6", "2x2"), (counting, "10x10", "2x2")],
    "NAUS_": [(solving, 3000, "12-within-1000", 0.004)],
    "RUNS_": [(solving, 10**7, 3000, 0.999)],
    "TAIL_": [(solving, "300x300", "500-within-all", 0.007, True)],
    "STENCIL_": [
        (bounding, ["leaders"], "1000x1000", "3-within-5x5", 1e-3, True),
        (bounding, ["leaders"], "500x500", "3-connected", 3e-3, True),
    ],
    "WALLS_": [(bounding, ["walls"], "100x100", "2x2", 0.4)],
    "NUMBER": [(bounding, ["janson"], "300x300", "2x2", 0.05, True)],
    "STAIRS_": [(bounding, None, "300x300", "2x2", 0.02, False, "gaussian:0.1")],
    "SLICED_": [(sampling, "crude", "64x64", "2x2", 0.1)],
    "CONVOLVED_": [(sampling, "convolution", "64x64", "2x2", 0.1)],
    "PATCH_": [(sampling, "local", "1000x1000", "3-within-5x5", 1e-3)],
    "PARTICLE_": [(sampling, "sequential", "30x30", "2x2", 0.4)],
    "LISTED_": [(sampling, "sparse", "3000x4000", "3-within-5x5", 3e-4)],
}


def rows():
    for prefix, cases in WORK.items():
        times = [measure(*case) for measure, *case in cases]
        ratio = statistics.median(real / predicted for real, predicted in times)
        fitted = (f"{n} = {v * ratio:.1e}" for n, v in vars(costs).items() if n.startswith(prefix))
        real, predicted = map(sum, zip(*times))
        yield f"`{prefix}`", predicted, real, ratio, ", ".join(fitted)


def main():
    columns = ("Constants", "Predicted (s)", "Real (s)", "Ratio", "Fitted again")
    table("Predicted and real time", columns, rows())
