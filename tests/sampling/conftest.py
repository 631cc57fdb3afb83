import pytest

from mcval.sampling import backends, devices


@pytest.fixture(autouse=True)
def on_a_card_if_there_is_one(request):
    """These runs are too short for `auto` to choose it."""
    wanted = backends.cards() and request.path.name != "test_devices.py"
    with devices.choosing("gpu" if wanted else "auto"):
        yield
