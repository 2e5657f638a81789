"""What is wrong or ambiguous is refused at its place."""

import io
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planner
from planner.tables import grids
from planner.tables.reading import read_table
from planner.tables.writing import write_table

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

HEAD = "Title\n\nWorker,Quality,Price,limit\n"


@pytest.mark.parametrize(
    ("rows", "start"),
    [
        ("a,1,1,\n\nb,1,-2,", 'row 6, column "Price": "-2" is negative. Costs must be 0 or more.'),
        ("a,1,1,\na,1,1,", 'row 5, column "Worker": "a" is used twice'),
        ("a,1,1,\n,1,1,", 'row 5, column "Worker": the cell is empty'),
        ("a,1,,", 'row 4, column "Price": the cell is empty'),
        ("a,1,1,\nb,,1,", 'row 5, column "Quality": the value is missing'),
        ("a,1,1,NaN", 'row 4, column "limit": "NaN" is not a number'),
        ("a,1,1,2.5", 'row 4, column "limit": "2.5" must be a whole number'),
        ("a,1,1,\nGrand total,1,1,", 'row 5, column "Worker": "Grand total" looks like a totals row'),
        ("a,1,1,\nAverage,1,1,", 'row 5, column "Worker": "Average" looks like a totals row'),
        ('a,1,"1,234",', 'row 4, column "Price": "1,234" is ambiguous'),
        ("a,1,€1.234,", 'row 4, column "Price": "€1.234" is ambiguous'),
        ('a,1,0.5,\nb,1,"0,5",', 'row 5, column "Price": "0,5" does not use the decimal mark "."'),
        ("a,1,$1,\nb,1,€1,", 'row 5, column "Price": this is in €'),
        ("a,90%,1,\nb,80,1,", 'row 5, column "Quality": "80" has no % sign'),
        ("a,1,0.30000000000000001234,", 'row 4, column "Price": "0.30000000000000001234" has too many'),
        ("a,1,9007199254740993,", 'row 4, column "Price": "9007199254740993" has too many'),
        ("a,1,1e-400,", 'row 4, column "Price": "1E-400" has too many'),
        ("a,1,1e999,", 'row 4, column "Price": "1e999" is too large'),
        *[
            (f"a,1,{cell},", 'row 4, column "Price": "')
            for cell in ("1_0", "10²", "50¢", "1 2", "--1", "inf")
        ],
        ("a,1,1,\nb,0,5,3,", "row 5: there are 5 cells, but the header has 4"),
        ('a,1,1,\n"b,1,1,\nc,1,1,', "row 5: a quotation mark is not closed"),
    ],
)
def test_an_error_names_the_file_row_and_header(load_arms, refusal, rows, start):
    assert refusal(load_arms, HEAD + rows).startswith(f"t.csv, {start}")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("name,cost\n", "no arms"),
        ("name,Rate\na,1\n", "--column cost=HEADER"),
        ("cost\n0,5\n0,3\n", "row 2: there are 2 cells"),
        ("cost,Cost\n1,2\n", "could each be"),
        ("fee,wage\n1,2\n", "could each be"),
        ("mean;cost\n1;1.234\n", "ambiguous"),
        ('skills,cost\n"1,2",1.250\n', "ambiguous"),
        ("sep=;\nname;cost\na;x\n", "row 2,"),
        (b"name,cost\nAnn,\x001\n", "this is not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old xls"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
    ],
)
def test_a_table_that_cannot_be_used_says_why(load_arms, refusal, content, cause):
    assert cause in refusal(load_arms, content)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("cost,limt\n1,2\n", '--column "limit=limt"'),
        ("Person,mean,cost\nAnn,1,2\n", '--column "name=Person"'),
        ("mean,cost\n1,1\n1,2\n1,4\n3,7\n", 'row 5, column "cost": this is the sum'),
        ("mean,cost (%)\n1,85\n", "read as it stands"),
        ("a,1,2\nname,mean,cost\nb,1,2\n", "row 1: left out"),
        ("name,cost\nZoë,1\n".encode("cp1252"), 'which gives "Zoë"'),
        ("name,cost\nZoë,1\n".encode() + b"Ren\xe9,1\n", 'which gives "ZoÃ«"'),
    ],
)
def test_a_doubtful_reading_is_not_silent(load_arms, caplog, content, warning):
    load_arms(content)
    assert warning in caplog.text


def test_an_ordinary_table_gives_no_warning(load_arms, caplog):
    load_arms("Workers\nname,mean,cost,notes,age\na,0.5,1,new,30\n", ignore=["notes", "age"])
    assert caplog.text == ""


def test_a_frame_counts_rows_by_position_and_parquet_keeps_nan_apart_from_null(refusal):
    arrow = pytest.importorskip("pyarrow")
    from pyarrow import parquet

    message = refusal(planner.load, pd.DataFrame({"cost": [1, -1]}), budget=1, rounds=1)
    assert message.startswith('DataFrame, row 1, column "cost"')
    parquet.write_table(arrow.table({"cost": [1, 1], "limit": [None, float("nan")]}), "t.parquet")
    assert refusal(planner.load, "t.parquet", budget=1, rounds=1).startswith(
        't.parquet, row 2, column "limit"'
    )


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_ROWS", "MOST_COLUMNS", "MOST_CELLS"])
def test_each_size_limit_holds(write, refusal, monkeypatch, limit):
    monkeypatch.setattr(grids, limit, 2)
    assert "the limit" in refusal(read_table, write("a,b,c\n1,2,3\n4,5,6\n"))


def test_a_workbook_is_measured_before_it_is_unpacked(write, refusal, monkeypatch):
    monkeypatch.setattr(grids, "MOST_BYTES", 10_000)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    assert "unpacks to more than" in refusal(read_table, write(packed.getvalue()))


def read_every_way(name):
    """Fail on any exception but ``InputError``, and on a refusal that does not name the file."""
    for read in (
        lambda: planner.load(name, budget=1, rounds=1),
        lambda: planner.load({"costs": name}),
        lambda: planner.load({"costs": name, "arms": [{"name": "a"}, {"name": "1"}]}),
        lambda: planner.load(name, costs=[[1]]),
        lambda: planner.read_log(name),
        lambda: planner.fit("assignment", name, slot="1D", plays=1),
    ):
        try:
            read()
        except planner.InputError as error:
            message = str(error)
        else:
            continue
        assert name in message


CELLS = ["", " ", "a", "0", "1", "-1", "0.5", '"1,234"', "1e999", "nan", "inf", "5%", "$", '"', "é", "[0 1]"]
CELLS += [
    "2024-01-02",
    "1/2/2024 3:04 PM",
    "Total",
    "name",
    "cost",
    "arm",
    "reward",
    "time",
    "play",
    "demand",
]
LINES = st.lists(st.lists(st.sampled_from(CELLS), max_size=4).map(",".join), max_size=4).map("\n".join)
STARTS = [b"", b"name,cost\n", b"arm,reward,time\n", b",a,1\n", b"demand\n", b"\xff\xfe", b"sep=", b"PAR1"]


@pytest.mark.slow
@settings(max_examples=500)
@given(start=st.sampled_from(STARTS), rest=st.binary(max_size=40) | LINES.map(str.encode))
def test_any_bytes_give_a_table_or_an_input_error(write, start, rest):
    read_every_way(write(start + rest))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["t.xlsx", "t.parquet"])
@settings(max_examples=40)
@given(place=st.floats(0, 0.999), byte=st.integers(0, 255))
def test_a_damaged_binary_file_gives_a_table_or_an_input_error(write, tmp_path, name, place, byte):
    if name == "t.xlsx":
        write_table(name, ["name", "cost"], [["a", 1]])
    else:
        pytest.importorskip("pyarrow")
        pd.DataFrame({"name": ["a"], "cost": [1]}).to_parquet(name)
    data = bytearray((tmp_path / name).read_bytes())
    data[int(place * len(data))] = byte
    read_every_way(write(bytes(data), name))
