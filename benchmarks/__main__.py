import importlib
import sys
import warnings

NAMES = (
    "atlas",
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
    "mutants",
    "budgets",
    "costs",
    "waiting",
    "survey",
    "release",
)

if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*of no proved use")  # The tables show how wide it is.
    for name in sys.argv[1:] or NAMES:
        if name not in NAMES:
            sys.exit(f"unknown benchmark {name!r}; choose from {', '.join(NAMES)}")
        importlib.import_module(f"benchmarks.{name}").main()
