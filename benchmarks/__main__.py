import importlib
import subprocess
import sys
import warnings

NAMES = (
    "atlas",
    "rates",
    "sampler",
    "estimators",
    "exact",
    "bounds",
    "rare",
    "analysis",
    "rules",
    "diagrams",
    "defects",
    "laws",
    "curves",
    "mutants",
    "faults",
    "budgets",
    "costs",
    "waiting",
    "survey",
    "release",
)

if __name__ == "__main__":
    names = sys.argv[1:] or NAMES
    for name in set(names) - set(NAMES):
        sys.exit(f"unknown benchmark {name!r}; choose from {', '.join(NAMES)}")
    if len(names) == 1:
        warnings.filterwarnings("ignore", ".*of no proved use")  # The tables show how wide it is.
        importlib.import_module(f"benchmarks.{names[0]}").main()
    else:
        # A process for each. A child's peak memory starts at its parent's, and relibmss complains
        # if its diagrams are freed later, on a sampler's thread.
        for name in names:
            subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
