import pickle
from pathlib import Path

import pulp
import pytest

import planner
from tests.kinds.model.programs import MEANS, random_program, team

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pulp")

_MPS = """NAME ranges
{sense}ROWS
 N cost
 L both
 G floor
COLUMNS
 a both 1 floor -1
 b both 1
 y cost {cost} floor 1
RHS
 rhs both 2 floor -3
RANGES
 range both 1
BOUNDS
 BV bound a
 BV bound b
 MI bound y
ENDATA
"""


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_model_is_saved_as_plain_numbers_and_loads_equal(suffix, tmp_path):
    families = [
        planner.generate("model", family, arms=6) for family in ("matching", "tree", "path", "coverage")
    ]
    for problem in [*families, random_program(3)[0], team(means=None)[2]]:
        planner.save(problem, path := tmp_path / f"problem.{suffix}")
        assert planner.load(path) == problem == pickle.loads(pickle.dumps(problem))
        assert problem.to_dict()["version"] == 3


def test_stored_files_open():
    folder = Path(__file__).parents[2] / "files" / "version3"
    plan = planner.solve(planner.load(folder / "model-program.toml"))
    assert (plan.value, plan.variables) == (1.6, {"van": 1})
    assert planner.solve(planner.load(folder / "model-path.json")).value == -0.5


@pytest.mark.parametrize("with_section", [False, True])
def test_a_file_that_pulp_wrote_is_the_same_problem(with_section, cli, tmp_path):
    model, _, problem = team()
    model.writeMPS(str(tmp_path / "team.mps"), with_objsense=with_section)
    (tmp_path / "arms.csv").write_text(
        "name,mean\n" + "".join(f"{name},{mean}\n" for name, mean in MEANS.items())
    )
    assert cli("solve", "arms.csv", "--model", "team.mps", "--json").json == planner.solve(problem).to_dict()
    (tmp_path / "arms.csv").write_text("name,mean\nann,0.9\nBo,0.8\n")
    assert all(text in cli("solve", "arms.csv", "--model", "team.mps").err for text in ("row 3", 'mean "bo"'))
    (tmp_path / "arms.csv").write_text("name,variable,mean\nAnn Lee,ann,0.9\n")
    assert cli("solve", "arms.csv", "--model", "team.mps", "--json").json["plan"] == {"Ann Lee": 1}


@pytest.mark.parametrize(
    ("sense", "cost", "value"),
    [("", 1, 2.75), ("OBJSENSE\n    MAX\n", -1, 3.25), ("OBJSENSE MAXIMIZE\n", -1, 3.25)],
)
def test_the_sense_the_ranges_and_free_bounds_of_an_mps_file_are_read(sense, cost, value, tmp_path):
    (path := tmp_path / "model.mps").write_text(_MPS.format(sense=sense, cost=cost))
    plan = planner.solve(planner.ModelProblem(path, means={"a": 0.5, "b": 0.25}))
    assert plan.value == value
    assert any("means are losses" in note for note in plan.notes) == (not sense)


@pytest.mark.parametrize("cost", ["-1.000000000000e+00", "1.000000000000e0"], ids=["PuLP 3", "PuLP 4"])
def test_each_pulp_writes_a_maximum_in_its_own_way(cost, tmp_path):
    (path := tmp_path / "model.mps").write_text("*SENSE:Maximize\n" + _MPS.format(sense="", cost=cost))
    assert planner.solve(planner.ModelProblem(path, means={"a": 0.5, "b": 0.25})).value == 3.25


@pytest.mark.parametrize("ending", ["", "QUADOBJ\n a a 2\nENDATA\n", "INDICATORS\n IF both a 1\nENDATA\n"])
def test_an_mps_file_that_is_cut_short_or_not_linear_is_refused(ending, tmp_path):
    (path := tmp_path / "model.mps").write_text(_MPS.format(sense="", cost=1).replace("ENDATA\n", ending))
    with pytest.raises(planner.InputError, match=r"not a whole MPS file|line 18: the section"):
        planner.ModelProblem(path, means={"a": 0.5})


def test_an_exported_model_has_the_same_optimum(tmp_path):
    problem, values = random_program(3)
    planner.export(problem, tmp_path / "out.mps")
    again = planner.ModelProblem(tmp_path / "out.mps", ["pulls_0_v9"], means=[0])
    assert planner.solve(again).value == pytest.approx(float(max(values.values())))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sense": "up"}, '"sense" is "up"'),
        ({"variables": [{"name": "a", "uper": 1}]}, 'Did you mean "upper"'),
        ({"variables": [{"name": "a", "upper": "one"}], "constraints": []}, '"a.upper"'),
        ({"constraints": [{"name": "c", "terms": {"anne": 1}}]}, 'constraint "c": Unknown variable "anne"'),
        ({"constraints": [{"name": "c", "terms": [1]}]}, '"c.terms"'),
        ({"constraints": [3]}, "entry 0"),
    ],
)
def test_a_mistyped_model_names_the_place(change, cause):
    document = team()[2].to_dict()
    with pytest.raises(planner.InputError, match=cause):
        planner.load(document | {"model": document["model"] | change})


def test_a_model_given_in_place_of_its_arms_is_sent_to_its_flag(write, refusal):
    assert "--model team.mps" in refusal(planner.load, write(_MPS.format(sense="", cost=1), "team.mps"))


@pytest.mark.parametrize("sense", [pulp.LpMaximize, pulp.LpMinimize])
@pytest.mark.parametrize(("share", "warnings"), [(1, 1), (0.5, 0), (0, 0)])
def test_means_that_are_in_the_objective_already_draw_a_warning(sense, share, warnings):
    model = pulp.LpProblem("team", sense)
    hire = {name: model.add_variable(name, cat="Binary") for name in MEANS}
    model += pulp.lpSum(share * MEANS[name] * hire[name] for name in MEANS)
    model += pulp.lpSum(hire.values()) == 1
    plan = planner.solve(planner.ModelProblem(model, hire, means=MEANS))
    assert sum("count twice" in note for note in plan.notes) == warnings
    assert ("in the objective" in plan.to_frame()) == (share > 0)


@pytest.mark.parametrize("place", ["b", "rhs", "range"])
def test_a_misspelt_row_in_an_mps_file_is_refused(write, refusal, place):
    path = write(_MPS.format(sense="", cost=1).replace(f"{place} both", f"{place} bath"), "team.mps")
    assert 'ROWS lacks "bath"' in refusal(planner.ModelProblem, path, ["a"])


def test_the_bound_of_an_undeclared_column_is_named_in_the_notes(write):
    path = write(_MPS.format(sense="", cost=1).replace("bound b", "bound c"), "team.mps")
    assert 'COLUMNS lacks "c"' in " ".join(planner.solve(planner.ModelProblem(path, ["a"], means=[1])).notes)


_PLAIN = _MPS.format(sense="OBJSENSE\n MAX\n", cost=-1)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("ENDATA\n", "ENDATA\nWritten on Monday\n"),
        ("NAME ranges", "NAME          a name of several words"),
        (" a both 1 floor -1", "\ta\tboth\t1\tfloor\t-1"),
        (" MAX", "* a comment\n max"),
        (" BV bound a", " BV a"),
        (" BV bound b", " bv bound b 1"),
        (" rhs both", " both"),
        ("\n", "\r\n"),
        ("\n ", "\n"),
    ],
)
def test_each_dialect_of_mps_gives_the_same_model(write, old, new):
    plain, other = write(_PLAIN, "plain.mps"), write(_PLAIN.replace(old, new), "other.mps")
    assert planner.ModelProblem(other, ["a"]) == planner.ModelProblem(plain, ["a"])


def test_names_in_the_fixed_format_may_hold_spaces(write):
    lines = ["NAME", "ROWS", " N  loss", " G  row 1", "COLUMNS", "    x 1       row 1     2", "RHS"]
    lines += ["              row 1     1", "BOUNDS", " BV           x 1", "ENDATA"]
    problem = planner.ModelProblem(write("\n".join(lines), "fixed.mps"), means={"x 1": 0.5})
    assert planner.solve(problem).plan == {"x 1": 1}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" b both 1", " S1 set 'MARKER' 'SOSORG'", 'line 10: the marker "SOSORG"'),
        (" MI bound y", " SC bound y 4", 'line 19: the bound "SC"'),
        (" G floor", " G floor\n L floor", 'line 8: row "floor" is declared twice'),
        (" floor -3", "\n other floor -3", 'line 14: RHS has a second set, "other"'),
        (" MI bound y", " MI other y", 'line 19: BOUNDS has a second set, "other"'),
        (" y cost -1", " y cost -1\n y cost 2", 'line 12: column "y" has two entries'),
        (" b both 1", " b both 1,5", "line 10: "),
    ],
)
def test_what_an_mps_file_leaves_in_doubt_is_refused_with_its_line(write, refusal, old, new, cause):
    assert cause in refusal(planner.ModelProblem, write(_PLAIN.replace(old, new), "team.mps"), ["a"])


def test_a_negative_upper_bound_frees_the_lower_one_with_a_warning(write):
    path = write(_PLAIN.replace(" MI bound y", " UP bound y -1"), "team.mps")
    plan = planner.solve(planner.ModelProblem(path, means={"a": 0.5, "b": 0.25}))
    assert plan.value == 3.25
    assert "negative UP" in " ".join(plan.notes)


@pytest.mark.parametrize(("row", "limit", "width"), [("G", -9999.7, 10000), ("E", 10000, -9999.7)])
def test_a_range_is_added_in_decimals(write, row, limit, width):
    text = f"ROWS\n N loss\n {row} r\nCOLUMNS\n a r 0.3\nRHS\n r {limit}\nRANGES\n r {width}\nBOUNDS\n BV a\nENDATA"
    assert planner.solve(planner.ModelProblem(write(text, "range.mps"), means={"a": -1})).plan == {"a": 1}


def test_a_model_is_fitted_from_a_log(cli, write):
    write(_PLAIN, "team.mps")
    write("arm,reward\na,1\na,0\nb,1\n", "log.csv")
    cli("fit", "model", "log.csv", "--model", "team.mps", "--out", "fitted.toml")
    assert cli("solve", "fitted.toml", "--json").json["value"] == 4
