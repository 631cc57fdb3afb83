from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcval import InputError, audit, example_table
from tests import oracle
from tests.effort import examples
from tests.files.saving import WAYS, text

HEADER = ["shape", "pattern", "topology", "p", "reliability", "source"]
ROWS = [
    HEADER,
    ["10×10", "2×2", "circular", "0.7", "0.5380", "table-a"],
    ["10x10", "2x2", "circular", "0.7", "0.5370", "table-b"],
    ["3x3", "XX/X.", "linear", "0.5", "0.63", "table-c"],
]


@pytest.fixture
def run(tmp_path):
    def run(data, **options):
        (tmp_path / "table").write_bytes(data if isinstance(data, bytes) else data.encode())
        return audit(tmp_path / "table", **options).rows

    return run


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_same_audit(run, way):
    def essence(rows):
        return [(r.verdict, r.system, r.claimed, r.value, r.tolerance) for r in rows]

    rows = run(WAYS[way](ROWS))
    assert essence(rows) == essence(run(text(ROWS)))
    assert [row.verdict for row in rows[:2]] == ["agrees", "differs"]
    assert [*rows[0].columns.values()][-1].lower() == "table-a"


def test_mokhlis_and_khamis_as_transcribed(run):
    header, *lines = example_table().read_text(encoding="utf-8").splitlines()
    rows = run("\n".join([header, *(x for x in lines if x.startswith("Mokhlis"))]), tolerance=2e-11)
    assert len(rows) == 400
    for row in rows:
        note = row.columns["note"]
        assert row.verdict == ("differs" if note else "agrees"), row
        assert ("swapped" in note) == ("rows and columns swapped" in (row.explanation or "")), row
        assert row.value == pytest.approx(float(row.columns["recomputed"]), abs=1e-12)
    assert sum("swapped" in row.columns["note"] for row in rows) == 70


@pytest.mark.slow
def test_the_other_papers_as_transcribed():
    for row, published in zip(audit(example_table()).rows, oracle.published(), strict=True):
        if not published["source"].startswith("Mokhlis"):
            assert row.verdict == ("differs" if published["note"] else "agrees"), row


@pytest.mark.parametrize(
    ("cells", "verdict", "explanation"),
    [
        ("10x10,2x2,circular,0.7,0.4620,,,,", "differs", "F for R"),
        ("10x10,2x2,circular,0.3,0.5380,,,,", "differs", "p for q"),
        ("10x10,2x2,linear,0.7,0.5380,,,,", "differs", "the wrong topology (circular)"),
        ("10x10,2x2,circular,0.7,0.53,0.001,,,", "differs", None),
        ("10x10,2x2,circular,0.7,1,,,,", "differs", None),
        ("10x10,2x2,circular,0.7,0.6869,,yamamoto-miyakawa-blocks,upper,", "agrees", None),
        (
            "10x10,2x2,circular,0.7,0.9000,,janson,upper,",
            "differs",
            "it is still a valid upper bound",
        ),
        ("10x10,2x2,circular,0.7,0.6000,,my own,upper,", "agrees", None),
        ("10x10,2x2,circular,0.7,0.6000,,my own,lower,", "differs", "it is no lower bound"),
        ("40x40,1x2-or-2x1,linear,0.99,0.23821187,,,,0.95", "agrees", None),
        (
            "500x500,5-within-6x6,linear,0.99,0.1099000,,,,",
            "undecided",
            "no exact value within max_seconds, and the bounds and the estimate are too wide",
        ),
        ("500x500,5-within-6x6,linear,0.99,0.1500,,,,", "differs", None),
    ],
)
def test_verdicts_and_explanations(run, cells, verdict, explanation):
    (row,) = run(
        f"shape,pattern,topology,p,reliability,tolerance,method,side,p_odd\n{cells}", max_seconds=1
    )
    assert (row.verdict, row.explanation) == (verdict, explanation)


def test_a_table_of_tiny_failure_probabilities(run):
    rows = run(
        "shape pattern topology q failure\n"
        "3x3 2x2 linear 1e-5 3.9999999996e-20\n3x3 2x2 lin 1e-5 4.0000000000e-20"
    )
    assert [row.verdict for row in rows] == ["agrees", "differs"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("3y3,2x2,linear,0.5,0.8", "row 2, column shape"),
        ("3x3,2,linear,0.5,0.8", "row 2, column pattern"),
        ("3x3,2x2,round,0.5,0.8", "row 2, column topology"),
        ("3x3,2x2,linear,95,0.8", "row 2, column p.*between 0 and 1"),
        ("3x3,2x2,linear,0.5", "row 2, column reliability.*empty"),
        ("3x3,2x2,linear,0,5,0,8", "row 2, column 7"),
        ("", "no rows"),
    ],
)
def test_a_bad_row_is_refused_with_its_place(run, line, message):
    with pytest.raises(InputError, match=message):
        run(",".join(HEADER) + "\n" + line)


def test_a_missing_or_doubled_column_is_named(run):
    with pytest.raises(InputError, match="lacks p or q"):
        run("shape,pattern,topology,reliability\n3x3,2x2,linear,0.5")
    with pytest.raises(InputError, match="named twice"):
        run("shape,pattern,topology,p,P,reliability\n3x3,2x2,linear,0.5,0.6,0.5")


CELLS = [
    "",
    "2x2",
    "3",
    "0.5",
    "1",
    "0",
    "1e999",
    "1e-999",
    "1/0",
    "1/3",
    "50%",
    '"',
    "lower",
    "janson",
    "lin",
    "-1",
    "X/X",
]


@examples(400)
@given(st.dictionaries(st.integers(0, 10), st.sampled_from(CELLS), max_size=4))
def test_only_input_errors_come_out(tmp_path_factory, changes):
    cells = dict(enumerate(["3x3", "2x2", "linear", "0.5", "0.8", *[""] * 6])) | changes
    path = tmp_path_factory.getbasetemp() / "fuzzed-table"
    path.write_text(
        "shape,pattern,topology,p,reliability,q,tolerance,method,side,p_odd,k\n"
        + ",".join(cells.values())
    )
    with suppress(InputError):
        assert sum(audit(path).counts.values()) == 1
