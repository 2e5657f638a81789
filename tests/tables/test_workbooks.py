"""Workbooks as pandas, XlsxWriter and people lay them out."""

import csv
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter

import planner
from planner.tables.reading import read_table
from planner.tables.writing import write_table

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def save(rows, edit=lambda sheet: None, mode="auto"):
    with xlsxwriter.Workbook("t.xlsx") as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
        edit(sheet)
    return "t.xlsx"


def merging(**ranges):
    return lambda sheet: [sheet.merge_range(name.replace("_", ":"), value) for name, value in ranges.items()]


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_a_group_merged_by_pandas_holds_for_each_of_its_arms(engine, caplog):
    arms = pd.DataFrame({"group": ["night"] * 3 + ["day"], "name": list("abcd"), "mean": 1, "cost": 1})
    arms.set_index(["group", "name"]).to_excel("t.xlsx", engine=engine)
    problem = planner.load("t.xlsx", budget=9, rounds=1, group_limits={"night": 1})
    assert (problem.groups, caplog.text) == (("night", "night", "night", "day"), "")
    assert planner.solve(problem).value == 2


def test_a_merged_number_is_read_for_each_cell_with_a_note(caplog):
    rows = [[], ["driver", "x", "y", "z"], ["a", None, None, 1], ["b", 2, 3, None], ["c", 4, 5, None]]
    problem = planner.load(save(rows, merging(A1_D1="Costs", B3_C3=7, D4_D5=8)), format="matrix")
    assert problem.costs.tolist() == [[7, 7, 1], [2, 3, 8], [4, 5, 8]]
    assert '"B3:C3"' in caplog.text


def test_merges_that_only_lay_out_the_page_add_no_rows_or_columns(caplog):
    layout = merging(A1_A2="name", B1_C2="cost", D1_D2="mean", A3_A4="a", B3_C4=2, D3_D4=0.5)
    problem = planner.load(save([], layout), budget=9, rounds=1)
    assert (problem.to_dict()["arms"], caplog.text) == ([{"name": "a", "mean": 0.5, "cost": 2}], "")


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize("row", [["a", 1, "=1+1", "g"], ["a", 1, 1, "=A2"], ['="a"', 1, 1, "g"]])
def test_a_formula_that_xlsxwriter_saved_as_0_is_refused(refusal, row, mode):
    file = save([["name", "mean", "cost", "group"], row], mode=mode)
    assert "no saved result" in refusal(planner.load, file, budget=9, rounds=1, group_limits=1)


def test_every_cell_of_an_unsaved_array_formula_is_refused(refusal):
    rows = [["name", "mean", "other", "cost"], ["a", 1]]
    file = save(rows, lambda sheet: sheet.write_array_formula("C2:D2", "{=B2*{1,2}}"))
    message = refusal(planner.load, file, budget=9, rounds=1)
    assert 'column "cost"' in message
    assert "no saved result" in message


def test_a_stated_result_a_typed_zero_and_an_unread_formula_are_accepted():
    rows = [["name", "mean", "cost", "note"], ["a", 1, 0, "=A2"], ["b", 1]]
    file = save(rows, lambda sheet: sheet.write_formula("C3", "=1+1", value=2))
    assert planner.load(file, budget=9, rounds=1).costs.tolist() == [0, 2]


@pytest.mark.parametrize("file", ["t.csv", "t.tsv", "t.xlsx"])
def test_a_name_is_no_formula_wherever_its_file_is_split(file):
    names = ["a;=1+1;", 'b;"=1', "c; +1", "d\t@x", "e\n=1", "f;'=1", "g;;-1", "=1;=2", "h;'t"]
    write_table(file, ["pulls", "arm"], [[1, name] for name in names])
    assert read_table(file).column("arm").texts() == names
    for separator in ";\t" * (file != "t.xlsx"):
        rows = csv.reader(Path(file).read_text().splitlines(), delimiter=separator)
        assert not [cell for row in rows for cell in row if cell.strip().startswith(tuple("=+-@"))]
