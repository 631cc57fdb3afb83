"""The table of exact engines, in order of preference."""

from mcval.exact.diagram import DIAGRAM
from mcval.exact.enumeration import ENUMERATION
from mcval.exact.integration import integrating
from mcval.exact.markov import MARKOV
from mcval.exact.method import Engine
from mcval.exact.recursion import RECURSION
from mcval.exact.sweep.engine import SWEEP
from mcval.exact.transfer import TRANSFER
from mcval.problems.methods import Registry

_PLAIN = (SWEEP, DIAGRAM, ENUMERATION, RECURSION, MARKOV, TRANSFER)

ENGINES: Registry[Engine] = Registry(*_PLAIN, *map(integrating, _PLAIN))
