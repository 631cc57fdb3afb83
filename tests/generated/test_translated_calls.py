"""Each function that symbolic cells support, with each keyword of its real signature.

The check against the plain function is switched off, since small states may not show a fault.
"""

import inspect
import itertools
import warnings
from collections import Counter

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.ndimage
import scipy.signal

import mcval
from mcval import Rule, System
from mcval.rules.user.symbolic import execution, libraries
from mcval.rules.user.symbolic.functions import FUNCTIONS

SHAPE = (2, 3)
STATES = np.array([*itertools.product((0, 1), repeat=6)]).reshape(-1, *SHAPE)
Q = np.array([[0.11, 0.23, 0.37], [0.41, 0.59, 0.67]])
CHANCES = np.where(STATES, Q, 1 - Q).prod(axis=(1, 2))
MODULES = {"np": np, "jnp": jnp, "ndimage": scipy.ndimage, "signal": scipy.signal}

ARGUMENTS = {
    "s, s": "append array_equal outer",
    "[s, s[::-1]]": "concatenate stack vstack hstack column_stack",
    "s, s.T": "dot matmul",
    "s, 1": "delete expand_dims roll pad full_like split hsplit vsplit",
    "s, 2": "repeat tile array_split",
    "s, 0, 1": "moveaxis swapaxes",
    "s, np.array([1, 0])": "take isin convolve1d correlate1d",
    "s, (3, 2)": "reshape",
    "s, (2, 2, 3)": "broadcast_to",
    "s, (1, 2)": "sliding_window_view",
    "s > 0, s, s[::-1]": "where",
    "s.ravel(), np.array([1, 2])": "convolve correlate",
    "s, np.array([[1, 2]])": "convolve2d correlate2d",
    "s.shape": "zeros ones",
    "s.shape, 2": "full",
}
ARGUMENTS_OF = {name: text for text, names in ARGUMENTS.items() for name in names.split()}
VALUES = {
    "dtype output preferred_element_type": ["'int8'", "bool", "float"],
    "order": ["'F'", "'K'"],
    "out": ["np.zeros_like(plainly)"],
    "mode boundary": ["'wrap'", "'same'", "'clip'"],
    "method": ["'direct'", "'fft'"],
    "casting": ["'unsafe'"],
    "where mask": ["np.array([[True, False, True], [True, True, False]])"],
    "axes": ["(1, 0)"],
    "axis": ["None", "0", "1"],
    "ndmin ndmax": ["3"],
    "shape": ["(4,)"],
    "structure": ["np.ones((1, 2))"],
}
VALUES_OF = {name: values for names, values in VALUES.items() for name in names.split()}
WITHOUT_A_SIGNATURE = [
    "axis",
    "dtype",
    "out",
    "keepdims",
    "initial",
    "where",
    "order",
    "copy",
    "subok",
    "ndmin",
    "casting",
]


def weight_of(result, order):
    """A whole number that a wrong value, shape, dtype or order in memory is likely to change."""
    if isinstance(result, list | tuple):
        return sum((at + 1) * weight_of(each, order) for at, each in enumerate(result))
    array = np.asarray(result)
    values = (array.ravel(order) * (array.dtype.kind != "f" or 6)).astype(int)
    return (values * np.arange(1, array.size + 1)).sum() + array.ndim + (array.dtype == bool)


def outcome_of(body, monkeypatch):
    """It is right, or it gets no translation, or the real function refuses the call."""
    names = {**MODULES, "weight_of": weight_of, "__name__": "hers"}
    exec(f"def rule(s):\n    {body}", names)
    monkeypatch.setattr(execution, "_check", lambda *_: None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            names["rule"](STATES[0].copy())
        except Exception:
            return "invalid"
        try:
            found = mcval.solve(System(SHAPE, Rule(names["rule"])), q=Q, method="diagram")
        except (mcval.TooLargeError, mcval.InputError):
            return "refused"
        true = CHANCES @ [bool(names["rule"](state.copy())) for state in STATES]
    assert found.failure == pytest.approx(true, rel=1e-11), body
    return "right"


def callees(library):
    """The text that calls each supported function of a library, with its usual arguments."""
    if library in ("ndimage", "signal"):
        for name in (name for name in libraries._FILTERS if hasattr(MODULES[library], name)):
            yield f"{library}.{name}", ARGUMENTS_OF.get(name, "s").replace(".ravel()", "[0]")
        return
    for function in (*FUNCTIONS, np.array, np.asarray, np.zeros, np.ones, np.full):
        name = function.__name__
        if function is getattr(np.ufunc, name, None):
            name = f"add.{name}"
        elif name == "sliding_window_view":
            name = f"lib.stride_tricks.{name}"
        if name != "empty_like" and hasattr(MODULES[library], name.split(".")[0]):
            yield f"{library}.{name}", ARGUMENTS_OF.get(function.__name__, "s")


def keywords_of(callee):
    try:
        parameters = inspect.signature(eval(callee, dict(MODULES))).parameters.values()
    except ValueError:
        return WITHOUT_A_SIGNATURE
    named = [each.name for each in parameters if each.default is not each.empty]
    return named + ["constant_values", "reflect_type"] * callee.endswith(".pad")


@pytest.mark.parametrize(
    "library", ["np", "ndimage", "signal", pytest.param("jnp", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("prepared", ["s", "s.astype('int8').T.copy().T * 100"])
def test_each_keyword_is_modelled_or_refused(library, prepared, monkeypatch):
    outcomes, order = Counter(), "C" if library == "jnp" else "K"
    for callee, given in callees(library):
        each = (
            f", {name}={value}"
            for name in keywords_of(callee)
            for value in VALUES_OF.get(name, ["True", "False", "1"])
        )
        for more in ("", *each):
            call = f"{callee}({given}{more})".replace("plainly", f"{callee}({given})")
            body = f"s = {prepared}; return weight_of({call}, {order!r}) % 7 < 3"
            outcomes[outcome_of(body, monkeypatch)] += 1
    assert outcomes["right"] > outcomes["refused"] > 0


@pytest.mark.parametrize(
    "body",
    [
        "row = np.array(s[0], ndmin=2); return row[0].sum() >= 2",
        "row = s[0].copy(); row.shape = (1, 3); return row[0].sum() >= 2",
        "return len([0] * s.sum()) > 2",
        "a = np.zeros((), int); b = a; a += s.sum(); return b > 2",
        "a = np.array(s[0, 0]); b = a; a += s.sum(); return b > 2",
        "a = s[0, 0]; b = a; a += s.sum(); return b > 0",
        "return np.stack([s * 2, s * 3], dtype=bool, casting='unsafe').sum() > 4",
        "a = np.pad(s.T, 1); a.ravel()[0] = 3; return a.sum() > 3",
        "return (s.sum() > 2) is np.True_",
        "return (s[0, 0] > 0) is (s[0, 1] > 0)",
        "return np.asarray(jnp.transpose(s)).ravel('K')[1] > 0",
        "a = np.array(jnp.transpose(s)); a.ravel()[0] = 3; return a.sum() > 3",
        "return type(s) == np.ndarray and s.any()",
        "return jnp.cumsum(jnp.asarray(s * 100, 'int8'))[-1] > 100",
        "return (jnp.asarray(s[0] * 100, 'int8') + jnp.where(s[1], 100, 0)).max() > 100",
    ],
)
def test_what_looks_like_an_array_but_is_not_modelled(body, monkeypatch):
    assert outcome_of(body, monkeypatch) in ("right", "refused")


def test_an_argument_that_matters_only_in_rare_states():
    def corners(state):
        row = np.array(state[[0, 0, -1, -1], [0, -1, 0, -1]], ndmin=2)
        return (state.sum() >= 6) | (row[0].sum() >= 3)

    found = mcval.solve(System((12, 12), Rule(corners)), q=1e-4)
    assert found.failure == pytest.approx(4.011e-12, rel=1e-3)
