"""Lets one thread pickle an object while another fills its cached properties."""

from dataclasses import fields
from typing import Any


class PicklesFields:
    """A dataclass that is pickled as its fields alone, which never change."""

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}  # type: ignore[arg-type]
