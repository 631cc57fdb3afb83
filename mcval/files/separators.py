"""Chooses the separator of a text, for every reader."""

from collections.abc import Callable
from contextlib import suppress

from mcval.base.errors import InputError
from mcval.files.grids import Reading

_SHARE_OF_THE_BEST, _STRAY_POINTS = 0.9, 4
"""A title can tip a score a little, so the separators that come this close stay in question."""


def likeliest(
    ways: list[Reading], has_header: Callable[[Reading], bool], score: Callable[[Reading], float]
) -> list[Reading]:
    """The ways to read a file that stay in question, with the best first.

    A header settles the separator. Without one, each is given a `score` by the cells that it makes.
    A reader says what its headers and cells look like. The sheets of a workbook are all kept.
    """
    scored = []
    for way in ways:
        points = -float("inf")
        with suppress(InputError):  # Under a wrong separator, a quote may seem to be left open.
            if not way.sheet and has_header(way):
                return [way]
            points = score(way)
        scored.append((points, way))
    scored.sort(key=lambda pair: -pair[0])
    least = _SHARE_OF_THE_BEST * scored[0][0] - _STRAY_POINTS
    return [way for points, way in scored if way.sheet or points >= least]
