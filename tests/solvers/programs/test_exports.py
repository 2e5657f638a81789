"""Each reader solves an exported file, and its plan must be a best one."""

import re
import subprocess

import numpy as np
import pytest

import planner
from planner.kinds import KINDS, kind_named

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def _highs(path):
    from scipy.optimize._highspy._core import _Highs

    solver = _Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.readModel(str(path))
    solver.run()
    solver.writeSolution(str(answer := path.with_suffix(".sol")), 0)
    columns = answer.read_text().partition("# Columns")[2].partition("# Rows")[0]
    return dict(line.split() for line in columns.splitlines()[1:])


def _cbc(path):
    import pulp

    names = sorted({"PULP_CBC_CMD", "COIN_CMD"} & set(pulp.listSolvers(onlyAvailable=True)))
    if not names:
        pytest.skip("CBC is not installed")
    answer = path.with_suffix(".sol")
    subprocess.run([pulp.getSolver(names[0]).path, path, "-solve", "-solution", answer], capture_output=True)
    return dict(line.split()[1:3] for line in answer.read_text().splitlines()[1:])


def _or_tools(path):
    from ortools.linear_solver.python import model_builder

    model, solver = model_builder.Model(), model_builder.Solver("scip")
    assert model.import_from_mps_file(str(path))
    solver.set_solver_specific_parameters("limits/gap = 0")
    solver.solve(model)
    return {variable.name: solver.value(variable) for variable in model.get_variables()}


def _plan(problem, values):
    counts = {name: round(float(value)) for name, value in values.items()}
    if problem.kind in ("assignment", "requests"):
        pairs = (
            re.match(r"(?:play|give)_(\d+).*_arm_(\d+)", name) for name, count in counts.items() if count
        )
        return [arm for _, arm in sorted((int(pair[1]), int(pair[2])) for pair in pairs if pair)]
    pulls = np.zeros(len(problem.names), int)
    for name, count in counts.items():
        if name.startswith("pulls_"):
            pulls[int(name.split("_")[1])] = count
    return pulls


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("is_tiny", [False, True])
@pytest.mark.parametrize(
    ("reader", "suffix"), [(_highs, "lp"), (_highs, "mps"), (_cbc, "lp"), (_cbc, "mps"), (_or_tools, "mps")]
)
def test_an_exported_program_gives_a_best_plan(kind, is_tiny, reader, suffix, examples, tmp_path):
    if is_tiny:  # Its names are short enough to pass for the fixed columns of the older MPS format.
        problem = planner.generate(kind, **kind_named(kind).tiny)
    else:
        problem = planner.load(examples / f"{kind}.toml")
        problem = problem.replace(names=["a b", "a_b", "Zoë: <=", *problem.names[3:]])
    if kind == "assignment" and is_tiny:
        problem = problem.replace(means=[-1, *problem.means[1:]])
    planner.export(problem, path := tmp_path / f"model.{suffix}")
    theirs = planner.solve(problem, lambda problem: _plan(problem, reader(path)))
    assert theirs.value == pytest.approx(planner.solve(problem).value, rel=1e-9)
