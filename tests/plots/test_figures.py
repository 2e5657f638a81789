import io
import warnings

import matplotlib
import pytest
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

import planner
from planner import frontier


def problem(names=("few", "none", "many"), budget=6):
    return planner.BudgetProblem(names=names, means=[0.5, 0.1, 0.9], costs=[1, 1, 1], budget=budget, rounds=4)


def drawn(figure):
    """Draw a figure, and fail on any warning, such as that of a missing letter."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.savefig(io.BytesIO(), dpi=30)
    return figure


def labels(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def test_a_plan_is_sorted_and_leaves_out_unused_arms():
    (axes,) = planner.solve(problem()).plot().axes
    assert labels(axes) == ["many", "few"]
    assert [bar.get_width() for bar in axes.patches] == [4, 2]


def test_a_frontier_shows_its_values_and_its_arms_in_order_of_entry():
    top, below = frontier(problem(), [10, 2, 6]).plot().axes
    assert top.lines[0].get_xydata().tolist() == [[2, 1.8], [6, 4.6], [10, 5.8]]
    assert labels(below) == ["many", "few", "none"]


def test_empty_results_still_draw():
    assert labels(drawn(planner.solve(problem(budget=0)).plot()).axes[0]) == []
    assert len(drawn(frontier(problem(), [0]).plot()).axes) == 1


def test_names_in_another_script_use_an_installed_font_that_has_them():
    cjk = (path for path in font_manager.findSystemFonts() if "cjk" in path.lower())
    if not any(FT2Font(path).get_char_index(ord("田")) for path in cjk):
        pytest.skip("no font for Chinese is installed")
    figure = drawn(planner.solve(problem(["田中", "x", "김"])).plot())
    assert labels(figure.axes[0]) == ["김", "田中"]
    with matplotlib.rc_context({"pdf.compression": 0}):
        figure.savefig(pdf := io.BytesIO(), format="pdf")
    # These bytes begin an OpenType font, which a PDF must not hold as a TrueType one.
    assert b"stream\nOTTO" not in pdf.getvalue()


def test_a_pdf_embeds_no_type_3_font():
    planner.solve(problem()).plot().savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/FontFile2" in pdf.getvalue()
    assert b"/Type3" not in pdf.getvalue()
