import pandas as pd
import pytest

import planner

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

BUDGET = {"budget": 5, "rounds": 3}
PAID = "WorkerId,Reward,correct\nw1,$0.05,1\nw2,$0.05,0\n"
TURK = (
    '"HITId","Reward","CreationTime","AssignmentId","WorkerId","AssignmentStatus","AcceptTime","SubmitTime",'
    '"Input.gold","Answer.label","Approve","Reject"\n'
) + "".join(
    f'"H{at}","$0.05","Mon Sep 19 08:00:00 PDT 2016","A{at}","{worker}","{status}","{when}","{when}","cat","{said}"\n'
    for at, (worker, status, when, said) in enumerate(
        [
            ("ann", "Approved", "Thu Sep 22 21:47:22 PDT 2016", "cat"),
            ("ann", "Rejected", "Fri Sep 23 09:00:00 PDT 2016", "dog"),
            ("bo", "Approved", "Fri Sep 23 10:00:00 PDT 2016", "cat"),
            ("bo", "Submitted", "Tue Nov 08 10:00:00 PST 2016", ""),
        ]
    )
)
#: In each, ann is right once in two and bo once in one.
SHAPES = {
    "wide": ("task,ann,bo\n1,1,\n2,0,1\n", {"wide": True}, "--wide"),
    "wide, rows in words": ("Photo,ann,bo,Total\na.png,1,NA,1\nb.png,0,1,1\n", {"wide": True}, "--wide"),
    "wide, with remarks": ("ann,bo,Remarks\nyes,,late\nno,1,late\n", {"wide": True}, "--wide"),
    "wide, rows counted": ("Q,ann,bo\n1,1,\n2,0,\n3,,1\n4,,\n", {"wide": True}, "--wide"),
    "wide, with an id": ("ann,tweet_id,bo\n1,1001,\n0,1005,1\n", {"wide": True}, "--wide"),
    "wide, rows numbered with gaps": ("tweet,ann,bo\n10,1,\n35,0,1\n", {"wide": True}, "--wide"),
    "wide, rows under name": ("name,ann,bo\nx,1,\ny,0,1\n", {"wide": True}, "--wide"),
    "wide answers, with the text": (
        "ann,text,bo,gold\ncat,It purrs,,cat\ncat,It barks,dog,dog\n,It sings,,bird\n",
        {"wide": True, "truth": "gold"},
        "--wide",
    ),
    "numbers as answers": (
        'worker,answer,truth\nann,4.50,4.5\nann,.5,5\nbo,1000,"1,000"\n',
        {"answer": "answer", "truth": "truth"},
        '--answer "answer" --truth "truth"',
    ),
    "pay beside a status": (
        "WorkerId,Reward,Status\nann,$0.05,Approved\nann,$0.05,Rejected\nbo,$0.05,Approved\n",
        {"success": "Approved"},
        '--success "Approved"',
    ),
    "wide answers": ("ann,bo,gold\ncat,,cat\ncat,Dog,dog\n", {"wide": True, "truth": "gold"}, "--wide"),
    "wide words": (
        "date,ann,bo\n2024-01-01,ok,\n2024-01-02,bad,ok\n",
        {"wide": True, "success": "ok"},
        "--wide",
    ),
    "answers": (
        "worker,response,gold\nann,1.0,1\nann,none,2\nbo, Cat,cat\nbo,dog,\n",
        {"answer": "response", "truth": "gold"},
        '--answer "response" --truth "gold"',
    ),
    "statuses": (
        "worker,Booking Status\nann,Trip Completed\nann,Cancelled\nbo,trip completed\nbo,\n",
        {"success": "Trip Completed"},
        '--success "Trip Completed"',
    ),
    "words": ("worker,outcome\nann,good\nann,bad\nbo,great\n", {"success": ["good", "great"]}, "--success"),
    "turk": (TURK, {"success": "Approved"}, '--success "Approved"'),
    "turk answers": (TURK, {"answer": "Answer.label", "truth": "Input.gold"}, '--truth "Input.gold"'),
}


@pytest.mark.slow
@pytest.mark.parametrize(("text", "shape", "hint"), SHAPES.values(), ids=SHAPES)
def test_each_shape_is_read_with_its_flag_and_suggests_it_without(write, refusal, cli, text, shape, hint):
    log = write(text)
    assert {arm: rewards.tolist() for arm, rewards in planner.read_log(log, **shape).items()} == {
        "ann": [1, 0],
        "bo": [1],
    }
    right = planner.BudgetProblem(
        names=["ann", "bo"], means=[0.5, 1], samples=[2, 1], costs=[0.1, 0.1], **BUDGET
    )
    assert planner.fit("budget", log, price=0.1, **shape, **BUDGET).problem == right
    assert hint in refusal(planner.fit, "budget", log, price=0.1, **BUDGET)
    flags = [
        f"--{key}" if one is True else f"--{key}={one}"
        for key, value in shape.items()
        for one in (value if isinstance(value, list) else [value])
    ]
    ran = cli("fit", "budget", log, *flags, "--price=0.1", "--budget=5", "--rounds=3", "--out=p.toml")
    assert "Columns used: arm" in ran.out
    assert planner.load("p.toml") == right


@pytest.mark.parametrize(
    "options", [{"cost": "Reward"}, {}, {"price": 0.05}, {"costs": {"w2": 0.05, "w1": 0.05}}]
)
def test_the_pay_is_not_taken_for_the_reward(write, options):
    fitted = planner.fit("budget", write(PAID), **options, **BUDGET)
    assert (fitted.problem.means.tolist(), fitted.problem.costs.tolist()) == ([1, 0], [0.05, 0.05])
    assert fitted.to_dict()["columns"].items() >= {"arm": "WorkerId", "reward": "correct"}.items()
    assert 'reward: "correct"' in repr(fitted)
    assert planner.read_log("t.csv")["w1"].tolist() == [1]


def test_a_reward_in_money_beside_a_cost_is_a_reward(write, caplog):
    log = write("arm,reward,success,cost\na,$3,1,$1\n")
    assert planner.fit("budget", log, **BUDGET).problem.means.tolist() == [3]
    assert 'read from "reward", and not from "success"' in caplog.text


def test_a_batch_export_gives_its_pay_and_its_times(write):
    assert (
        planner.fit("budget", write(TURK), success="Approved", **BUDGET).problem.costs.tolist() == [0.05] * 2
    )
    fitted = planner.fit("assignment", "t.csv", success="Approved", slot="1W", plays=1, price=2)
    assert fitted.period == ("2016-09-23 04:47:22", "2016-11-08 18:00:00")
    assert (fitted.left_out, fitted.problem.costs.tolist()) == ({"no reward": 1}, [[2, 2]])


@pytest.mark.parametrize(
    ("text", "shape"),
    [
        ("time,zone\n2024-03-01 09:00,a\n2024-03-01 10:00,a\n2024-03-02 09:00,b\n", {}),
        ("date,zone,trips\n2024-03-01,a,2\n2024-03-01,b,0\n2024-03-02,b,1\n", {}),
        ("date,zone,n\n2024-03-01,a,2\n2024-03-02,b,1\n", {"demand": "n"}),
        ("date,a,b\n2024-03-01,2,0\n2024-03-02,0,1\n", {"wide": True}),
    ],
)
def test_a_log_of_demand_alone_takes_its_means_from_a_table(write, refusal, text, shape):
    options = {"slot": "1D", "plays": 2, **shape}
    for means in (write("zone,Average fare\nb,7\na,12\n", "fares.csv"), pd.Series({"b": 7, "a": 12})):
        fitted = planner.fit("assignment", write(text), means=means, **options)
        assert (fitted.problem.names, fitted.problem.means.tolist()) == (("a", "b"), [12, 7])
        assert [chances.tolist() for chances in fitted.problem.demand] == [[0.5, 0, 0.5], [0.5, 0.5]]
        assert [arm.mean_demand for arm in fitted.arms.values()] == [1, 0.5]
    if "wide" not in shape:
        assert "--means" in refusal(planner.fit, "assignment", "t.csv", **options)


def test_a_count_of_demand_beside_rewards_is_read_or_mentioned(write, caplog):
    text, options = "date,zone,fare,demand\n2024-03-01,a,9,2\n", {"slot": "1D", "plays": 1}
    assert planner.fit("assignment", write(text), **options).problem.demand[0].tolist() == [0, 0, 1]
    planner.fit("assignment", write(text.replace("demand", "trips")), **options)
    assert '--demand "trips"' in caplog.text


def test_an_id_saved_as_a_float_is_the_same_arm(write):
    log, prices = write("worker,correct\n17.0,1\n4.0,0\n4,1\n"), write("name,cost\n4,2\n17,3\n", "prices.csv")
    problem = planner.fit("budget", log, costs=prices, **BUDGET).problem
    assert problem == planner.BudgetProblem(
        names=[17, 4], means=[1, 0.5], samples=[1, 2], costs=[3, 2], **BUDGET
    )


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (PAID, {"cost": "Reward", "reward": "reward"}, "the same column"),
        ("WorkerId,Reward\nw1,$0.05\n", {"cost": "Reward"}, '"Reward" is the cost'),
        ("worker,price\nw1,1\n", {"reward": "price"}, '"price" is the reward'),
        ("worker,correct\nw1,1\n", {}, "--price"),
        (PAID, {"price": 1, "cost": "Reward"}, "no use for --cost"),
        (PAID, {"price": -1}, "0 or more"),
        (PAID, {"answer": "correct"}, "go together"),
        (PAID, {"wide": True, "arm": "WorkerId"}, "different shapes"),
        (PAID, {"wide": True}, "Leave out --wide"),
        (PAID, {"means": "fares.csv"}, 'no use for "means"'),
        (TURK, {"success": "Aproved"}, 'The outcomes are "Approved"'),
        ("ann,bo,truth\n1,0,1\n", {"wide": True, "price": 1}, '--truth "truth"'),
        ("ann,ann\n1,0\n", {"wide": True, "price": 1}, "heads two columns"),
        ("worker,correct,pay\n,(0 or 1),($)\nw1,1,2\n", {}, "row 2: this looks like a row of units"),
    ],
)
def test_a_log_that_cannot_be_read_as_told_says_why(write, refusal, text, options, cause):
    assert cause in refusal(planner.fit, "budget", write(text), **options, **BUDGET)


def test_a_pivots_index_is_no_arm_but_a_first_column_of_fares_is(write):
    fares = pd.DataFrame({"ann": [12, 30], "bo": [7, 9]}, index=pd.Index([10, 35], name="tweet"))
    assert list(planner.read_log(fares, wide=True)) == ["ann", "bo"]
    assert list(planner.read_log(write("ann,bo,cy\n12,7,1\n30,9,0\n"), wide=True)) == ["ann", "bo", "cy"]


@pytest.mark.parametrize("header", ["Number of trips", "Trip count"])
def test_a_count_of_demand_does_not_go_unread(write, refusal, caplog, header):
    log = write(f"Date,Zone,Fare,{header}\n2024-01-01,Airport,9,30\n2024-01-02,Airport,9,25\n")
    fit = {"kind": "assignment", "log": log, "slot": "1D", "plays": 2}
    assert f'--demand "{header}"' in refusal(planner.fit, **fit, means={"Airport": 9})
    planner.fit(**fit)
    assert f'--demand "{header}"' in caplog.text
    (demand,) = planner.fit(**fit, means={"Airport": 9}, demand=header).problem.demand
    assert demand @ range(len(demand)) == 27.5


def test_narrow_floats_in_a_series_of_prices_gain_no_digits(write):
    costs = pd.Series({"w1": 0.1, "w2": 0.7}, dtype="float32")
    assert planner.fit("budget", write(PAID), costs=costs, **BUDGET).problem.costs.tolist() == [0.1, 0.7]


def test_missing_as_is_suggested_only_for_the_rows_that_it_would_fill(write):
    def fitted(rows, **options):
        log = write(f"worker,answer,truth\nann,a,a\nann,b,a\n{rows}")
        return planner.fit("budget", log, answer="answer", truth="truth", price=1, **BUDGET, **options)

    ungraded = fitted("ann,a,\nann,,\n")
    assert ungraded.left_out == {"no reward": 2}
    assert "--missing-as" not in " ".join(ungraded.notes())
    assert "no account of 1 row with no reward" in " ".join(fitted("ann,a,\nann,,None\n").notes())
    filled = fitted("ann,a,\nann,,None\n", missing_as=0)
    assert filled.problem.means.tolist() == [1 / 3]
    assert "--missing-as" not in " ".join(filled.notes())
