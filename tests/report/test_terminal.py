import planner
from planner.report.plans import show_plan


def test_a_plan_with_many_groups_shows_their_head_and_a_count(capsys):
    groups = [f"g{arm}" for arm in range(500)]
    limits = dict.fromkeys(groups, 1)
    problem = planner.ResourceProblem(
        means=[0.5] * 500,
        costs={"cost": [1] * 500},
        budgets={"cost": 100},
        rounds=1,
        groups=groups,
        group_limits=limits,
    )
    show_plan(planner.solve(problem, "greedy"), {})
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 60
    assert "… and 70 more. --out writes them all." in lines
    assert any("and 489 more limits, of which 89 are used in full" in line for line in lines)
