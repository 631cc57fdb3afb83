"""What is stored survives a failed write, and a release that was wrong."""

import math

import pytest
from matplotlib.figure import Figure

import mcval
from mcval.running.store import read
from tests.cli.running import run


def test_a_failed_write_keeps_the_old_figure(tmp_path, monkeypatch):
    def disk_full(self, path, **_):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    (figure := tmp_path / "r.png").write_bytes(b"old")
    monkeypatch.setattr(Figure, "savefig", disk_full)
    assert "No space" in run(f"solve 3x3 --pattern 2x2 --q 0.1 --plot {figure}", 2).stderr
    assert figure.read_bytes() == b"old" and [*tmp_path.iterdir()] == [figure]


def test_a_row_that_may_be_wrong_opens_and_is_worked_out_again(tmp_path):
    (study := tmp_path / "s.toml").write_text(
        'store = "s.csv"\n[[runs]]\nname = "a"\nsizes = [4]\nq = 0.2\nmethods = "sweep"\n'
        'patterns = ["2-within-2x3-or-6-within-3x3", "2x2"]\n'
    )
    mcval.run_study(study)
    header = (store := tmp_path / "s.csv").read_bytes().splitlines(True)[0]
    wrong = {"log_reliability": math.log(0.158879)}
    store.write_bytes(header + b"".join(r._replace(numbers=wrong).line() for r in read(store)))
    with pytest.warns(mcval.ReadingWarning, match="run the study or the command again"):
        assert len(mcval.load(store)) == 2
    for points in (mcval.run_study(study)["a"], mcval.load(store)):
        found = {point.system.pattern: math.exp(point.log_reliability) for point in points}
        # The block's row cannot have been affected, so it is reused as it stands.
        assert found == pytest.approx({"2-within-2x3-or-6-within-3x3": 0.2631131, "2x2": 0.158879})
