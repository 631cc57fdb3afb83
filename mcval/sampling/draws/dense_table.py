"""The dense draw of each law. A law that is added here can be sampled under every rule."""

import functools

import numpy as np

from mcval.base.errors import NotApplicableError
from mcval.laws.components import Components
from mcval.laws.exactly import Exactly
from mcval.laws.graded import Graded
from mcval.laws.independent import Independent
from mcval.laws.law import Law
from mcval.laws.markov import Markov
from mcval.laws.mixture import Mixture
from mcval.laws.shocks import Shocks
from mcval.problems.problem import Problem
from mcval.sampling.draws.bits import Rates
from mcval.sampling.draws.dense import Cells, Chains, Dense, Raised
from mcval.sampling.draws.factors import GivenFactors
from mcval.sampling.draws.fixed_number import FixedNumber
from mcval.sampling.draws.struck import Struck


@functools.singledispatch
def dense_draw(law: Law) -> Dense:
    raise NotApplicableError(f"whole lattices cannot be drawn under {law}")


@dense_draw.register
def _independent(law: Independent) -> Dense:
    failed = Cells(Rates.of(law.components))
    return failed if law.levels == 2 else Raised.of(failed, law.components)


@dense_draw.register
def _graded(law: Graded) -> Dense:
    return Raised.of(dense_draw(law.ungraded), law.components)


@dense_draw.register
def _markov(law: Markov) -> Dense:
    cases = np.moveaxis(law.transitions, (-1, -2), (0, 1))
    return Chains(*(Rates.of(Components(*each)) for each in (cases[:, 0, ..., :1], cases[:, 1:])))


dense_draw.register(Mixture, GivenFactors.of)
dense_draw.register(Shocks, Struck.of)
dense_draw.register(Exactly, FixedNumber.of)


def _of_its_law(problem: Problem) -> Dense:
    return dense_draw(problem.law)


def dense_of(problem: Problem) -> Dense:
    """Each problem keeps its own."""
    return problem.shared(_of_its_law)
