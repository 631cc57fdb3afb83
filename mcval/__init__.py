"""Check the reliability of connected-X-out-of-(m,n):F lattice systems."""

from mcval.model.errors import InputError, TooLargeError
from mcval.model.system import System
from mcval.exact.solve import solve, polynomial
from mcval.bounds.bound import bound
from mcval.bounds.approximate import approximate
