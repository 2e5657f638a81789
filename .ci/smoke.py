"""Use an installed planner: a solve, a simulation and a campaign round of each kind. The argument is ``examples``."""

import json
import math
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import planner


def command(*arguments: object) -> dict:
    words = [str(Path(sys.executable).with_name("planner")), *map(str, arguments), "--json"]
    return json.loads(subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout)


def main(examples: Path, folder: Path) -> None:
    assert examples.parent not in Path(planner.__file__).parents, "This is the checkout, not the wheel."
    for kind in command("list"):
        problem = planner.load(file := examples / f"{kind}.toml")
        best = command("solve", file)
        assert best["status"] == "optimal"
        for method in ("pulp", "highs", "cp-sat"):
            assert math.isclose(planner.solve(problem, method).value, best["value"], rel_tol=1e-3)
        planner.export(problem, folder / "model.mps")
        found = planner.simulate(problem, runs=2)
        # Truthful payments alone cost the deadline's default about half of the optimum.
        assert 0.4 * found.benchmark < found.policies["auto"]["reward"] <= 1.001 * found.benchmark_bound
        campaign = planner.Campaign.create(folder / f"{kind}.db", problem)
        request = {"type": "code", "costs": problem.costs["cost"][0]} if kind == "requests" else {}
        decision = campaign.ask(**request)
        demand = {"demand": [9] * len(problem.names)} if kind == "assignment" else {}
        campaign.tell(decision, [1] * len(decision.arms), **demand)
        assert command("campaign", "status", campaign.path)["reward"] == len(decision.arms)
    command("ratio", "budget", "--instances", 3, "--plot", folder / "ratios.png")
    command("solve", examples / "budget.toml", "--out", folder / "plan.xlsx")
    assert command("verify", examples / "budget.toml", folder / "plan.xlsx")["holds"]
    study = {"kind": "budget", "policies": [f"{examples}/mine.py:tuned+lp+paced"], "runs": 2}
    assert not planner.study(study, folder / "study", jobs=2).failures
    print(
        f"The wheel works on Python {sys.version.split()[0]}, Numba {version('numba')} and PuLP {version('pulp')}."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(scratch))
