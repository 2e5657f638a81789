import pytest

import planner


@pytest.mark.parametrize(
    "text",
    [
        "Worker,Accuracy %,Rate per task ($)\na,85,2\nb,0.7,3\n",
        "Worker,Accuracy (%),Pay per HIT\na,85%,2\nb,0.7%,3\n",
        "Worker,Accuracy %,cost\na,0.85,2\nb,0.007,3\n",
        "item,value,weight\na,0.85,2\nb,0.007,3\n",
        "Zone,Average fare,price,weight\na,0.85,2,9\nb,0.007,3,9\n",
    ],
)
def test_everyday_headers_are_understood(load_arms, text):
    assert load_arms(text) == load_arms("name,mean,cost\na,0.85,2\nb,0.007,3\n")


def test_a_weight_beside_an_accuracy_is_not_a_cost(load_arms, refusal):
    assert "--column cost=" in refusal(load_arms, "worker,accuracy,weight\na,0.9,2\n")


@pytest.mark.parametrize("units", [",%,USD", "(text),(0-1),($)", ",share,dollars", "who,,per task"])
def test_a_row_of_units_is_called_that(load_arms, refusal, units):
    assert "t.csv, row 2: this looks like a row of units" in refusal(
        load_arms, f"name,mean,cost\n{units}\na,0.9,2\n"
    )


def test_an_auction_says_why_a_cost_of_zero_is_refused(write, refusal):
    message = refusal(planner.load, write("name,cost\na,0\n"), budget=1, winners=1, max_bid=1)
    assert "Costs must be above 0. Bidders are ranked by reward per unit of money" in message


@pytest.fixture
def load_zones(write):
    return lambda text, **options: planner.load(write(text), costs=[[0, 0]], **options)


def test_zones_may_have_a_mean_demand(load_zones):
    right = planner.AssignmentProblem(names=["a", "b"], means=[9, 7], mean_demand=[2.5, 1], costs=[[0, 0]])
    assert load_zones("Zone,Average fare,Avg. requests (per hour)\na,9,2.5\nb,7,1\n") == right
    assert load_zones("zone,mean,demand\na,9,2.5\nb,7,1\n", columns={"mean_demand": "demand"}) == right
    both = load_zones("zone,mean,demand,mean demand\na,9,,2.5\nb,7,0.33 0.33 0.33,1\n")
    assert both == right.replace(mean_demand=[2.5, None], demand=[None, [0.33] * 3])


@pytest.mark.parametrize(
    ("header", "cell", "flag"),
    [
        ("Demand", "1", "mean_demand"),
        ("Trips per hour", "2.5", "mean_demand"),
        ("peak_demand", "0.5 0.5", "demand"),
    ],
)
def test_a_demand_column_never_goes_unread(load_zones, refusal, header, cell, flag):
    assert f'--column "{flag}={header}"' in refusal(
        load_zones, f"zone,mean,{header}\na,9,{cell}\nb,7,{cell}\n"
    )


def test_other_unused_numbers_draw_a_warning_where_there_is_no_demand(load_zones, caplog):
    load_zones("zone,mean,Nachfrage,demand notes\na,9,3,busy\nb,7,2,\n")
    assert 'did not read the columns "Nachfrage"' in caplog.text
    assert "every arm has one unit" in caplog.text


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            "name,Average fare,Score,cost\na,0.5,1,1\n",
            '"mean" was read from "Score", and not from "Average fare"',
        ),
        ("name,mean,Price,Cost (total)\na,0.5,1,9\n", '--column "cost=Price"'),
        ("name,mean,cost,Max tasks per worker\na,0.5,1,2\n", '--column "limit=Max tasks per worker"'),
    ],
)
def test_a_column_that_may_be_the_right_one_is_not_passed_over_in_silence(load_arms, caplog, text, warning):
    load_arms(text)
    assert warning in caplog.text


def test_an_empty_demand_is_not_one_unit_in_silence(write, refusal, caplog):
    zones = write("zone,mean,Units,Requests per hour\nA,5,,4\nB,1,,3\n")
    assert "would go unread" in refusal(planner.load, zones, costs=[[1, 2]])
    planner.load(write("zone,mean,mean_demand\nA,5,4\nB,1,\n"), costs=[[1, 2]])
    assert 'row 3, column "mean_demand": an arm with no demand given has one sure unit' in caplog.text


def test_a_capacity_with_no_demand_has_a_hint_that_serves_every_play(write, caplog):
    def solved(stations):
        return planner.solve(planner.load(write(stations), costs=[[1, 9]] * 7))

    bare = solved("station,mean,capacity\nA,5,7\nB,5,7\n")
    assert bare.value == 5 - 7
    assert '"A" has room for 7 plays' in bare.notes[0]
    assert "{7: 1}" in bare.notes[0]
    served = solved('station,mean,capacity,demand\nA,5,7,{7: 1}\nB,5,7,"{0: 0.5,7: 0.5}"\n')
    assert (served.value, served.notes) == (7 * (5 - 1), ())
    assert solved("station,mean,capacity\nA,0,7\nB,5,1\n").notes == ()
    caplog.clear()
    planner.AssignmentProblem(means=[5], capacities=[7], costs=[[1]] * 7).replace(rounds=3)
    assert caplog.text.count("has room for 7 plays") == 1
