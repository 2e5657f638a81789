"""However a table was saved, it gives the problem that its values state."""

import codecs
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import planner

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

NAMES, MEANS, COSTS = ["007", "NA", "Zoë"], [0.9, 0.125, 0.55], [1250.5, 0.1, 12.0]
EXPECTED = planner.BudgetProblem(names=NAMES, means=MEANS, costs=COSTS, budget=3000, rounds=2)
CLEAN = "name,mean,cost\n007,0.9,1250.5\nNA,0.125,0.1\nZoë,0.55,12\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def with_costs(*costs):
    rows = zip(NAMES, MEANS, costs, strict=True)
    return "name,mean,cost\n" + "".join(f'{name},{mean},"{cost}"\n' for name, mean, cost in rows)


FORMS = {
    "clean": CLEAN,
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ë", "e\u0308"),
    "CRLF and Ctrl-Z": CLEAN.replace("\n", "\r\n") + "\x1a",
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "decimal commas": GERMAN,
    "decimal commas and thousands": GERMAN.replace("1250", "1.250"),
    "quoted decimal commas": with_costs("1250,5", "0,1", "12"),
    "thousands": with_costs("1,250.50", "0.10", "12.00"),
    "narrow spaces": with_costs("1\u202f250,5", "0,1", "12"),
    "Swiss": with_costs("CHF 1’250.50", "CHF 0.10", "CHF 12"),
    "dollars": with_costs("$1,250.50", "$.10", " $ 12 "),
    "euros": with_costs("1.250,50\u00a0€", "0,10 €", "12 €"),
    "exponents": with_costs("1.2505E+03", "1e-1", "+12"),
    "floats printed at length": with_costs(*(f"{cost:.18e}" for cost in COSTS)),
    "percentages": CLEAN.replace("0.9", "90%").replace("0.125", "12.5 %").replace("0.55", "55%"),
    "case and padding": CLEAN.replace("name,mean,cost", " NAME ,Mean\u00a0,Cost ($)").replace(",", " , "),
    "synonyms": CLEAN.replace("name,mean,cost", "Worker ID,quality,unit_price"),
    "index header": CLEAN.removeprefix("name"),
    "title": "Workers\nExported,2024\n\n" + CLEAN,
    "padded title": "Prices, March, final;;\n;;\n" + GERMAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,\n  \n"),
    "extra columns": 'id,cost,note,name,mean\n1,1250.5,"a, b",007,0.9\n2,0.1,,NA,0.125\n3,12,x,Zoë,0.55\n',
    "separator ends each row": "name,mean,cost\n" + CLEAN.split("\n", 1)[1].replace("\n", ",\n"),
}


def assert_expected(problem):
    # Equal problems have equal plans, under every method.
    assert problem.to_dict() == EXPECTED.to_dict()


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_problem(load_arms, form):
    assert_expected(load_arms(FORMS[form]))


@pytest.mark.parametrize("form", ["frame", "index", "narrow", "text", "records", "parquet", "xlsx"])
def test_each_typed_form_gives_the_clean_problem(form):
    frame = pd.DataFrame({"name": NAMES, "mean": MEANS, "cost": COSTS, "limit": None})
    source = {
        "frame": frame.set_axis([7, 3, 5]),
        "index": frame.set_index("name"),
        "narrow": frame.astype({"mean": np.float32, "cost": "Float32"}),
        "text": frame.drop(columns="limit").astype(str),
        "records": {"arms": frame.to_records(index=False)},
    }.get(form, f"t.{form}")
    if form == "parquet":
        pytest.importorskip("pyarrow")
        frame.to_parquet(source)
    if form == "xlsx":
        frame.to_excel(source, startrow=2, startcol=1, index=False)
    assert_expected(planner.load(source, budget=3000, rounds=2))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def test_the_sheet_with_the_table_is_found_and_another_can_be_named(caplog, refusal):
    rows = [["name", "mean", "cost"], *zip(NAMES, MEANS, COSTS, strict=True)]
    book = workbook(Notes=[["Read me"]], March=rows, April=[rows[0], ["Bo", 1, -1]])
    book["March"]["A2"], book["March"]["A2"].number_format = 7, "000"
    book.save("t.xlsx")
    assert_expected(planner.load("t.xlsx", budget=3000, rounds=2))
    assert 'read sheet "March", and not "April"' in caplog.text
    message = refusal(planner.load, "t.xlsx#April", budget=1, rounds=1)
    assert message.startswith('t.xlsx, sheet "April", row 2, column "cost": "-1" is negative')
    assert 'Did you mean "April"?' in refusal(planner.load, "t.xlsx#Apri", budget=1, rounds=1)


@pytest.mark.parametrize(("cell", "cause"), [("=1+1", "no saved result"), ("#N/A", "#N/A"), (True, "True")])
def test_an_odd_workbook_cell_does_not_pass_for_an_empty_one(refusal, cell, cause):
    workbook(Arms=[["mean", "cost", "limit"], [], [0.5, 1, cell]]).save("t.xlsx")
    message = refusal(planner.load, "t.xlsx", budget=1, rounds=1)
    assert 'row 3, column "limit"' in message
    assert cause in message


@pytest.mark.parametrize(
    ("page", "name"),
    [("cp1250", "Paweł"), ("cp1251", "Иван"), ("cp1254", "Ayşe"), ("gbk", "张伟"), ("cp932", "田中太郎")],
)
def test_another_code_page_is_never_misread_in_silence(load_arms, caplog, monkeypatch, page, name):
    content = f"name,cost\n{name},1\n".encode(page)
    try:
        load_arms(content)
        said = caplog.text
    except planner.InputError as error:
        said = str(error)
    assert "PLANNER_ENCODING" in said
    monkeypatch.setenv("PLANNER_ENCODING", page)
    for encoding in (page, "utf-8", "utf-16-le"):
        assert load_arms(content.decode(page).encode(encoding)).names == (name,)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_few_odd_letters_do_not_change_the_encoding(load_arms, encoding):
    western = ["é", "Þór", "£5", "“x”", "Ærø", "½"]
    for name in western if encoding == "cp1252" else [*western, "Иван", "→★", "张伟", "😀😀"]:
        for cost in (1, 10):  # Any even number of bytes is also UTF-16.
            assert load_arms(f"name,cost\n{name},{cost}\n".encode(encoding)).names == (name,)


def test_arrows_views_are_read_from_parquet_and_from_frames():
    arrow = pytest.importorskip("pyarrow")
    from pyarrow import parquet

    tags = arrow.array([["a"], None, []], arrow.list_(arrow.string_view()))
    table = arrow.table(
        {"name": arrow.array(NAMES, arrow.string_view()), "mean": MEANS, "cost": COSTS, "tags": tags}
    )
    parquet.write_table(table, "t.parquet")
    for source in ("t.parquet", table, table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert_expected(planner.load(source, budget=3000, rounds=2, ignore="tags"))


def test_any_header_can_be_mapped_and_is_then_not_used_twice(load_arms):
    text = "Title\n" + CLEAN.replace("name,mean,cost", "Wer,Price,Rate")
    assert_expected(load_arms(text, columns={"name": "wer", "mean": "Price", "cost": "Rate"}))
    assert load_arms("price,fee\n0.5,2\n", columns={"mean": "price"}).costs.tolist() == [2]


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ('mean,cost\n0.5,"1,234"\n', 1234),
        ("mean;cost\n0,5;1,234\n", 1.234),
        ("mean;cost\n0,5;1.234\n", 1234),
        ("mean;cost\n1;1,234\n1;2,5\n", 1.234),
        ("mean,cost\n1,1.234\n", 1.234),
        ('mean,cost\n1,"1,23,456"\n', 123456),
    ],
)
def test_other_cells_settle_what_a_mark_means(load_arms, text, cost):
    assert load_arms(text).costs[0] == cost


@pytest.mark.parametrize("cell", ["-1.5", "−1.5", "(1.5)", "1.5-", "-$1.50", "$-1.50", "($1.50)", "-150%"])
def test_each_way_to_write_a_loss_is_negative(load_arms, cell):
    assert load_arms(f"mean,cost\n{cell},1\n").means[0] == -1.5


def test_a_formula_gives_its_saved_result():
    workbook(Arms=[["cost", "limit"], [1, None], ["=1+1", '=""']]).save("draft.xlsx")
    with zipfile.ZipFile("draft.xlsx") as draft, zipfile.ZipFile("t.xlsx", "w") as saved:
        for part in draft.namelist():
            # Store the results as a spreadsheet would have.
            content = re.sub(rb"<f>1\+1</f><v ?(/|></v)>", b"<f>1+1</f><v>2</v>", draft.read(part))
            saved.writestr(part, content.replace(b'<c r="B3">', b'<c r="B3" t="str">'))
    problem = planner.load("t.xlsx", budget=1, rounds=1)
    assert problem.to_dict()["arms"] == [{"name": "0", "cost": 1}, {"name": "1", "cost": 2}]
