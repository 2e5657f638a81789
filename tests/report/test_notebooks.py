from xml.etree import ElementTree

import pytest

import planner
from planner import frontier
from planner.core.notebook import MOST_ROWS, html_table
from planner.kinds import KINDS

NAMES = ["<script>alert(1)</script>", "$5 & $6", "unused"]
PROBLEM = planner.BudgetProblem(names=NAMES, means=[0.9, 0.8, 0], costs=[1, 2, 1], budget=6, rounds=2)


def cells(page):
    return [["".join(cell.itertext()) for cell in row] for row in ElementTree.fromstring(page).iter("tr")]


def test_names_stay_text_and_a_plan_leaves_out_unused_arms():
    pages = [one._repr_html_() for one in (PROBLEM, planner.solve(PROBLEM), frontier(PROBLEM, [1, 6]))]
    assert cells(pages[0]) == [
        ["name", "mean", "cost"],
        [NAMES[0], "0.9", "1"],
        [NAMES[1], "0.8", "2"],
        ["unused", "0", "1"],
    ]
    assert [row[:2] for row in cells(pages[1])] == [["arm", "pulls"], [NAMES[0], "2"], [NAMES[1], "2"]]
    assert [(row[0], row[1], row[-1]) for row in cells(pages[2])[1:]] == [
        ("1", "0.9", NAMES[0]),
        ("6", "3.4", NAMES[1]),
    ]
    assert not any("<script" in page or "$5" in page for page in pages)


def test_a_long_table_is_cut_and_says_so():
    page = html_table("many", ({"row": row} for row in range(1030)))
    assert len(cells(page)) == 1 + MOST_ROWS
    assert "1,000 more" in page


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_shows_its_arms_and_its_plan(kind, examples):
    problem = planner.load(examples / f"{kind}.toml")
    assert [row[0] for row in cells(problem._repr_html_())[1:]] == list(problem.names)
    assert "optimal" in planner.solve(problem)._repr_html_()


def test_ratios_show_their_spread():
    ratios = planner.ratio("budget", "exact", instances=2)
    assert cells(ratios._repr_html_())[1] == ["ratio", *["1"] * 8]
