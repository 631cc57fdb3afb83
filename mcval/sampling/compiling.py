"""What the kernels need from XLA in order to be quick."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar, dataclass_transform

import jax
from jax import lax

from mcval.sampling.devices import accelerated

T = TypeVar("T")
_KEPT_KERNELS = 8

TUNING: dict[str, int | str] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": (
        "cpu-parallel-task-assigner,cse_barrier_expander,while-loop-invariant-code-motion,"
        "small-while-loop-hoisting"
    ),
}
"""For a processor. XLA would keep to 256-bit vectors, would spread each call over cores that are
busy with other calls, would drop the barriers of `held_in_memory` before it fuses, and would keep
the hash's first rounds for every cell in memory, from one turn of a loop to the next. And it would
make one function of a loop over small arrays, which it then cannot compile round a barrier."""


def held_in_memory(arrays: list[jax.Array]) -> list[jax.Array]:
    """The same arrays, held in memory.

    XLA would work an array out again wherever it is read, and a gather keeps all that is fused
    with it from vectorising.
    """
    return [lax.optimization_barrier(array) for array in arrays]


def static(**options: Any) -> Any:
    """A field of a `pytree` that is compiled into a kernel, so that another value compiles anew."""
    return field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def pytree(kind: type[T]) -> type[T]:
    """A frozen dataclass that a kernel can take. Its fields are arrays, unless `static`."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True, eq=False)(kind))


class Kernel(Generic[T]):
    """`jax.jit` with some arguments static, which keeps the code for only the latest few.

    JAX would keep it for every system, so the memory of a long study would never level off. Within
    another kernel it is the plain function.
    """

    def __init__(self, function: Callable[..., T], static: tuple[int, ...]) -> None:
        def compiled(on_a_cpu: bool, *key: object) -> Any:
            own = functools.wraps(function)(lambda *arguments: function(*arguments))
            return jax.jit(
                own, static_argnums=static, compiler_options=TUNING if on_a_cpu else None
            )

        self.function, self.static = function, static
        self.kept = functools.lru_cache(_KEPT_KERNELS)(compiled)
        functools.update_wrapper(self, function)

    def jitted(self, *arguments: Any) -> Any:
        fixed = (arguments[index] for index in self.static)
        return self.kept(not accelerated(), jax.tree.structure(arguments), *fixed)

    def __call__(self, *arguments: Any) -> T:
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments)):
            return self.function(*arguments)
        return self.jitted(*arguments)(*arguments)


def kernel(*static: int) -> Callable[[Callable[..., T]], Kernel[T]]:
    return lambda function: Kernel(function, static)
