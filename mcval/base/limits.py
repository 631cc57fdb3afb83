"""The largest inputs that mcval accepts. docs/limits.md lists them for users."""

from mcval.base.errors import InputError

AXES = 8
CELLS = 10**18
WINDOW_CELLS = 10**6
DRAWN_CELLS = 2_500
WINDOWS = 64
MASKS = 1024
TABLE_STATES = 2**20
LEVELS = 4096
STRUCK_CELLS = 24
MAP_CELLS = 25 * 10**6
IMAGE_CELLS = 10**8
RANGE_VALUES = 10_000
FILE_BYTES = 2**28
SHEET_CELLS = 5 * 10**6
TABLE_ROWS = 100_000
STUDY_POINTS = 100_000
SAMPLES = 10**14
SAMPLED_CELLS = 2**32 - 1
WORKERS = 256
COUNTS = 10_000


def within(count: float, limit: int, what: str, way_out: str = "") -> None:
    """Refuse `count` of `what` if that is past `limit`."""
    if count > limit:
        amount = f"{count:,.0f}" if count < 1e30 else "over 1e30"
        advice = f"; {way_out}" if way_out else ""
        raise InputError(f"{amount} {what} is past the limit of {limit:,}{advice}")
