"""What the kernels need from XLA in order to be quick."""

import functools
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import jax
from jax import lax

T = TypeVar("T")
_KEPT_KERNELS = 8

TUNING: dict[str, int | str] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
"""For kernels on a tile. XLA would keep to 256-bit vectors, and would spread each call over cores
that are already busy with other tiles. Other devices ignore both options."""


def held_in_memory(arrays: list[jax.Array]) -> list[jax.Array]:
    """The same arrays, held in memory.

    XLA would work an array out again wherever it is read, and a gather keeps all that is fused
    with it from vectorising. It drops optimisation barriers before it fuses, but it cannot
    fuse through a loop, even one that never runs.
    """

    def never(arrays: list[jax.Array]) -> jax.Array:
        first, last = arrays[0].ravel()[0], arrays[0].ravel()[-1]
        return (first > last) & (first < last)

    def on_the_cpu(arrays: list[jax.Array]) -> list[jax.Array]:
        return lax.while_loop(never, lambda arrays: [-each for each in arrays], arrays)

    # Elsewhere the test of a loop would make the device wait for the host.
    return lax.platform_dependent(arrays, cpu=on_the_cpu, default=lax.optimization_barrier)


class Kernel(Generic[T]):
    """`jax.jit` with some arguments static, which keeps the code for only the latest few.

    JAX would keep it for every system, so the memory of a long study would never level off.
    """

    def __init__(self, function: Callable[..., T], static: tuple[int, ...], tuned: bool) -> None:
        def compiled(*key: object) -> Any:
            own = functools.wraps(function)(lambda *arguments: function(*arguments))
            return jax.jit(own, static_argnums=static, compiler_options=TUNING if tuned else None)

        self.static, self.kept = static, functools.lru_cache(_KEPT_KERNELS)(compiled)
        functools.update_wrapper(self, function)

    def jitted(self, *arguments: Any) -> Any:
        return self.kept(*(arguments[index] for index in self.static))

    def __call__(self, *arguments: Any) -> T:
        return self.jitted(*arguments)(*arguments)


def kernel(*static: int, tuned: bool = False) -> Callable[[Callable[..., T]], Kernel[T]]:
    return lambda function: Kernel(function, static, tuned)
