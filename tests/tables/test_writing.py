import csv
import json
import math

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.tables import workbooks
from planner.tables.columns import plain_name
from planner.tables.reading import read_table
from planner.tables.writing import table_writer, write_json, write_table

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

FORMULAS = ["=1+1", "+44 20", "-5", "@home"]
AWKWARD = [*FORMULAS, "'=1", "''-", "'t Hooft", "007", "#N/A", "_x0041_", "a\rb", "a\x01", 'a;"b",\tc']
NAMES = st.text(min_size=1).map(plain_name).filter(lambda name: name and "\0" not in name)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["t.csv", "t.tsv", "t.xlsx"])
@settings(max_examples=30)
@given(extra=st.lists(NAMES, max_size=3), number=st.floats(allow_nan=False, allow_infinity=False))
def test_names_and_floats_read_back_unchanged(name, extra, number):
    names = AWKWARD + extra
    write_table(name, ["arm", "reward", "cost"], ([arm, np.float64(number), None] for arm in names))
    table = read_table(name)
    assert table.column("arm").texts() == names
    assert table.column("reward").numbers().tolist() == [number] * len(names)
    assert np.isnan(table.column("cost").numbers(optional=True)).all()


def test_a_spreadsheet_sees_text_as_text_and_numbers_as_numbers(tmp_path):
    for name in ("t.csv", "t.xlsx"):
        write_table(name, ["arm", "value", "pulls"], [[arm, -(0.1 + 0.2), np.int64(3)] for arm in FORMULAS])
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))[1:]
    assert rows == [["'" + arm, "-0.30000000000000004", "3"] for arm in FORMULAS]
    rows = openpyxl.load_workbook("t.xlsx").active.iter_rows(min_row=2)
    cells = [[(cell.value, cell.data_type) for cell in row] for row in rows]
    assert cells == [[(arm, "s"), (-(0.1 + 0.2), "n"), (3, "n")] for arm in FORMULAS]


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_an_interrupted_write_leaves_the_old_file(write, tmp_path, name):
    def interrupt():
        with table_writer(write("old", name), ["arm"]) as write_row:
            write_row(["a"])
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupt()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_what_a_format_cannot_hold_is_refused_and_not_cut(refusal, monkeypatch, tmp_path):
    assert "Write CSV" in refusal(write_table, "t.xlsx", ["arm"], [["a" * 40_000]])
    monkeypatch.setattr(workbooks, "MOST_ROWS", 2)
    assert "Write CSV" in refusal(write_table, "t.xlsx", ["arm"], [["a"], ["b"]])
    assert ".csv" in refusal(write_table, "t.doc", ["arm"], [])
    assert "JSON" in refusal(write_json, "t.json", {"value": math.nan})
    assert not list(tmp_path.iterdir())


def test_json_takes_numpy_values(tmp_path):
    write_json("t.json", {"Zoë": np.arange(2), "pulls": np.int64(3)})
    assert json.loads((tmp_path / "t.json").read_bytes()) == {"Zoë": [0, 1], "pulls": 3}
