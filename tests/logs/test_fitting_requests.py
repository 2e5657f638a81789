import numpy as np
import pandas as pd
import pytest

import planner
from tests.logs.trials import PRICES, trial, true_value

FEATURES = ["age", "region"]


def fit(log, **options):
    return planner.fit("requests", log, **{"costs": PRICES, "budget": 20, "features": FEATURES} | options)


def test_predictions_are_near_the_true_means_and_text_is_a_category():
    log, means = trial(4000)
    problem = fit(log, budget=100).problem
    assert (problem.names, problem.requests) == (("none", "mail"), tuple(means.index))
    assert np.abs(problem.means - means.to_numpy()).mean() < 0.05
    best = planner.solve(problem.replace(means=means)).value
    nothing = means["none"].sum()
    assert true_value(planner.solve(problem).plan, means) - nothing > 0.98 * (best - nothing)


def test_new_requests_get_the_least_squares_fit_of_the_whole_log():
    log = trial(4000)[0]
    new = trial(50, seed=1)[0].assign(request=range(50))[["region", "age", "request"]]
    problem = fit(log, requests=new).problem

    def terms(table):
        return np.column_stack([np.ones(len(table)), table.age, table.region == "north"])

    for arm, name in enumerate(problem.names):
        own = log[log.arm == name]
        expected = terms(new) @ np.linalg.lstsq(terms(own), own.reward, rcond=None)[0]
        assert problem.means[:, arm] == pytest.approx(expected, abs=0.02)


def test_no_row_shapes_its_own_prediction_and_no_two_shape_each_others():
    log = trial(45)[0]
    before = fit(log).problem.means
    moves = []
    for row in log.index:
        changed = log.assign(reward=log.reward + 1000 * (log.index == row))
        moves.append((fit(changed).problem.means != before).any(axis=1))
    moves = np.array(moves)
    assert not (moves & moves.T).any()
    assert moves.sum(axis=1).min() >= 20


@pytest.mark.parametrize("dropped", [[], ["request"]])
def test_the_logs_own_rows_given_as_new_ones_are_still_predicted_from_others(dropped):
    log = trial()[0].drop(columns=dropped)
    assert fit(log, requests=log).problem == fit(log).problem


def test_the_order_of_rows_and_the_unit_of_a_feature_do_not_matter():
    log = trial()[0]
    other = log.assign(age=log.age * 86_400 + 1.7e9)[::-1]
    assert fit(other).problem.means[::-1] == pytest.approx(fit(log).problem.means, abs=1e-4)


@pytest.mark.parametrize("cell", [1e130, np.nan])
def test_a_wild_or_empty_feature_does_no_harm_to_the_other_rows(cell):
    log, means = trial(2000)
    log.loc[7, "age"] = cell
    assert np.abs(fit(log).problem.means - means.to_numpy()).mean() < 0.1


def test_types_predict_and_label_the_requests():
    log, means = trial(2000)
    problem = fit(log.rename(columns={"region": "segment"}), features="age").problem
    assert problem.types == tuple(log.region)
    assert np.abs(problem.means - means.to_numpy()).mean() < 0.07


def test_costs_come_from_the_log_and_are_predicted_where_they_vary():
    log = trial(2000)[0]
    fixed = fit(log.assign(cost=log.arm.map(PRICES)), costs=None).problem
    assert dict(zip(fixed.names, fixed.costs["cost"][0], strict=True)) == PRICES
    postage = np.where(log.region == "north", 0.3, 0.1)
    fitted = fit(log.assign(cost=postage * (log.arm == "mail")), costs=None)
    assert fitted.problem.costs["cost"] == pytest.approx(np.column_stack([postage, 0 * postage]), abs=0.005)
    assert "the real spend will differ" in " ".join(planner.solve(fitted.problem, "greedy").notes)


def test_several_budgets_and_limits_come_from_a_table_or_a_mapping():
    log = trial()[0]
    table = pd.DataFrame({"arm": ["mail", "none"], "cost": [0.1, 0], "hours": [2, 0], "limit": [30, None]})
    budgets = {"budget": {"cost": 20, "hours": 50}}
    problem = fit(log, costs=table, **budgets).problem
    costs = {"cost": PRICES, "hours": {"none": 0, "mail": 2}}
    assert problem == fit(log, costs=costs, limits={"mail": 30}, **budgets).problem
    assert list(planner.solve(problem).plan.values()).count("mail") == 25


def test_an_arm_that_is_priced_but_not_logged_is_named():
    assert '"call"' in " ".join(fit(trial()[0], costs=PRICES | {"call": 1}).notes())


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({}, {"features": ["agee"]}, 'Did you mean "age"'),
        ({}, {"features": ["reward"]}, '"reward" is the reward, so it cannot be a feature'),
        ({}, {"features": np.ones((600, 2))}, '"features" names columns'),
        ({}, {"costs": None}, "--price ARM=N"),
        ({}, {"costs": {"none": 0}}, '"mail"'),
        ({}, {"slot": "1D"}, 'no use for "slot"'),
        ({}, {"count": "age"}, "one row for each"),
        ({}, {"budgett": 1}, 'Did you mean "budget"'),
        ({}, {"requests": pd.DataFrame({"age": [1]})}, 'Unknown column "region"'),
        ({}, {"arm": "request"}, "600 arms in 600 rows"),
        ({"request": np.arange(600) // 2}, {}, "each request has one row"),
        ({"age": [*range(599), "old"]}, {}, 'row 599, column "age"'),
        ({"probability": 1.5}, {}, "cannot be the chance"),
    ],
)
def test_a_mistake_is_named(change, options, cause, refusal):
    assert cause in refusal(fit, trial()[0].assign(**change), **options)


def test_other_kinds_have_no_use_for_features(refusal):
    assert 'no use for "features"' in refusal(planner.fit, "budget", trial()[0], features=["age"])
