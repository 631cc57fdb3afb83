"""What is known to be pure: to give values that depend on its arguments alone.

A stored value of a user's function is reused only if all that it uses from a library is listed
here. Whatever is not may read a file, a program, the clock or a random generator.
"""

import builtins

PURE_MODULES = {
    *("abc", "array", "bisect", "cmath", "collections", "contextlib", "copy", "copyreg"),
    *("dataclasses", "decimal", "enum", "fractions", "functools", "heapq", "itertools", "math"),
    *("numbers", "operator", "re", "statistics", "string", "struct", "types", "typing"),
    "reprlib",  # Newer versions of Python make a dataclass's `__repr__` with it.
    *("numpy.dtypes", "numpy.fft", "numpy.lib.stride_tricks", "numpy.linalg", "numpy.polynomial"),
    *("scipy.fft", "scipy.integrate", "scipy.interpolate", "scipy.linalg", "scipy.ndimage"),
    *("scipy.optimize", "scipy.signal", "scipy.sparse", "scipy.spatial", "scipy.special"),
    *("scipy.stats", "jax.lax", "jax.nn", "jax.numpy", "jax.scipy", "jax._src.numpy"),
    *("mcval.base.errors", "mcval.checking.naming", "mcval.laws", "mcval.problems", "mcval.rules"),
    *("flint", "gmpy2", "mpmath", "sympy"),
}
"""All that these and their submodules hold is pure, except for `EXCEPTIONS`."""

EXCEPTIONS = {"rvs", "load", "load_npz", "fromfile", "randprime", "rand"}

_BUILT_IN = """
abs all any ascii bin bool bytearray bytes callable chr classmethod complex dict divmod enumerate
filter float format frozenset hasattr hex int isinstance issubclass iter len list map max min next
object oct ord pow print property range repr reversed round set slice sorted staticmethod str sum
super tuple type zip Ellipsis NotImplemented __build_class__ __name__
"""
_ERRORS = [name for name, each in vars(builtins).items() if name.endswith(("Error", "Exception"))]

_NUMPY = """
all allclose amax amin angle any append apply_along_axis arange argmax argmin argpartition argsort
argwhere around array array_equal array_split asanyarray asarray ascontiguousarray astype
atleast_1d atleast_2d atleast_3d average bincount block broadcast_arrays broadcast_to c_ choose
clip column_stack compress concat concatenate convolve copy copyto corrcoef correlate count_nonzero
cov cross cumprod cumsum cumulative_sum delete diag diag_indices diagonal diff digitize dot dstack
dtype e ediff1d einsum errstate expand_dims extract eye fft fill_diagonal finfo flatnonzero flip
fliplr flipud fromfunction fromiter full full_like geomspace gradient histogram hsplit hstack
identity iinfo imag indices inf inner insert interp intersect1d isclose isin isscalar ix_ kron
lexsort lib linalg linspace logspace matrix max mean median meshgrid mgrid min moveaxis nan
nan_to_num nanmax nanmean nanmin nansum ndarray ndenumerate ndim ndindex newaxis nonzero ogrid ones
ones_like outer packbits pad partition percentile pi piecewise place poly poly1d polyadd polyfit
polymul polynomial polyval prod ptp put put_along_axis quantile r_ ravel ravel_multi_index real
repeat reshape resize roll roots rot90 round s_ searchsorted select setdiff1d shape size
sliding_window_view sort split squeeze stack std sum swapaxes take take_along_axis tensordot tile
trace transpose trapezoid tri tril tril_indices trim_zeros triu triu_indices union1d unique
unpackbits unravel_index var vdot vectorize vsplit vstack where zeros zeros_like scalar
_reconstruct
"""

_MCVAL = """
System Rule InputError NotApplicableError TooLargeError approximate bound fails growth importance
occurrences polynomial recurrence series signature solve
"""

PURE_NAMES = {
    "builtins": {*_BUILT_IN.split(), *_ERRORS, "StopIteration"},
    "numpy": set(_NUMPY.split()),
    "jax": {"Array", "grad", "jit", "vmap"},
    "mcval": set(_MCVAL.split()),
    "scipy": set[str](),
}
"""The packages that are pure in part, with those parts. NumPy's ufuncs and scalars are pure too."""

PLAIN_ATTRIBUTES = {
    "__class__",
    "__doc__",
    "__init__",
    "__len__",
    "__module__",
    "__name__",
    "__qualname__",
}
"""Through other names with two underscores, code can reach anything."""


def is_a_pure_module(name: str) -> bool:
    """Python's modules in C have an underscore before the name that they are imported by."""
    parts = name.removeprefix("_").split(".")
    return any(".".join(parts[:count]) in PURE_MODULES for count in range(1, len(parts) + 1))


def is_pure(module: str, name: str) -> bool:
    """For a library's function, class or constant, by where it is found."""
    package = module.partition(".")[0]
    if is_a_pure_module(f"{module}.{name}"):
        return name not in EXCEPTIONS
    return name in PURE_NAMES.get(package, ()) and not module.startswith("numpy.random")
