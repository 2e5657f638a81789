"""The campaign commands, as a user types them."""

import csv
import html.parser
import json
import re
from pathlib import Path

import pytest

CREW = "name,cost\nann,0.4\nbo,0.7\ncy,0.5\n"


@pytest.fixture
def run(cli):
    """Run a command on c.db. One that is refused must leave the file as it was."""

    def run(command, *flags, code=0):
        before = Path("c.db").read_bytes() if code else None
        ran = cli("campaign", command, "c.db", *flags, *["--json"] * (not code))
        assert ran.code == code, ran.err
        assert not code or Path("c.db").read_bytes() == before
        return ran.err if code else ran.json

    return run


@pytest.fixture
def new(run, write):
    def new(*flags, arms=CREW):
        return run("new", "--problem", write(arms), *flags or ("--budget=1000", "--rounds=300"))

    return new


def rows(name):
    with open(name, encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def save(name, table):
    with open(name, "w", newline="") as file:
        writer = csv.DictWriter(file, list(table[0]))
        writer.writeheader()
        writer.writerows(table)
    return name


def test_todays_table_is_turned_into_changes_which_a_dry_run_only_shows(new, run, write):
    new()
    today, before = write("Worker,Rate\nann,0.45\ncy,0.5\ndi,0.3\n", "today.csv"), Path("c.db").read_bytes()
    foreseen = run("change", "--arms", today, "--column=cost=Rate", "--dry-run")
    assert [(one["change"], one["arm"], one["old"], one["new"]) for one in foreseen["changes"]] == [
        ("cost", "ann", 0.4, 0.45),
        ("retire", "bo", None, None),
        ("add", "di", None, {"cost": 0.3}),
    ]
    assert (foreseen["changed"], Path("c.db").read_bytes()) == (False, before)
    assert run("change", "--arms", today, "--column=cost=Rate")["changes"] == foreseen["changes"]
    assert not run("change", "--arms", today, "--column=cost=Rate")["changed"]
    assert run("ask") == {"round": 1, "arms": ["ann", "cy", "di"], "payments": [0.45, 0.5, 0.3]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--budget=1.5", "1.6 is spent"),
        ("--add=di", 'needs "cost"'),
        ("--add=di=-1", "negative"),
        ("--add=ann=0.9", "already there"),
        ("--add=di=1 --prices=zed=1", 'Unknown arm "zed"'),
        ("--retire=ann --retire=bo --retire=cy", "every arm"),
        ("--winners=2", "Unknown budget setting"),
        ("--drop-play=Ida", "no plays"),
        ("--reward-range 0 5", "set at the start"),
        ("--dry-run", "Say what to change"),
    ],
)
def test_a_bad_change_is_explained_and_changes_nothing(flags, message, new, run):
    new()
    run("ask")
    assert message in run("change", *flags.split(), code=2)


@pytest.mark.slow
def test_a_days_rounds_go_out_in_one_table_and_come_back_all_or_not_at_all(new, run):
    new()
    asked = run("ask", "--count=200", "--out=tasks.csv")
    assert [one["round"] for one in asked["rounds"]] == list(range(1, 201))
    tasks = rows("tasks.csv")
    assert (run("ask", "--count=200", "--out=tasks.csv"), rows("tasks.csv")) == (asked, tasks)
    assert [(task["arm"], float(task["payment"])) for task in tasks] == [
        pull for one in asked["rounds"] for pull in zip(one["arms"], one["payments"], strict=True)
    ]
    told = [task | {"reward": "1"} for task in tasks]
    for last, message in (("7", "outside the reward range"), ("", '"partial", "missing" or "refund"')):
        told[-1]["reward"] = last
        error = run("tell", save("told.csv", told), code=2)
        assert re.search(f"round 200: .*{message}.* Nothing was recorded", error)
    told[0]["reward"], told[1]["reward"] = "missing", "refund"
    assert run("tell", save("told.csv", told[::-1]), "--partial")["changed"]
    assert not run("tell", "told.csv", "--partial")["changed"]
    status = run("status")
    assert (status["open_rounds"], status["reward"], status["spend"]) == ([200], 597, 319.3)
    run("ask", "--out=tasks.csv")
    assert rows("tasks.csv") == tasks[-1:]


def test_random_costs_are_told_with_flags_or_in_the_table(new, run):
    new("--budget=99", "--budget=hours=600", "--random-cost=hours=2", "--rounds=9")
    run("ask", "--count=2", "--out=tasks.csv")
    assert 'what each pull used of "hours"' in run("tell", "--round=1", "--reward=ann=1", "--partial", code=2)
    run("tell", "--round=1", "--reward=ann=1", "--cost=hours:ann=0.5", "--missing=bo", "--refund=cy")
    assert run("status")["used"] == {"cost": 2.7, "hours": 8.5}
    fates = [("1", "0"), ("missing", "0.3"), ("refund", "0")]
    told = [
        task | {"reward": reward, "hours": hours}
        for task, (reward, hours) in zip(rows("tasks.csv")[3:], fates, strict=True)
    ]
    run("tell", save("told.csv", told))
    assert run("status")["used"] == {"cost": 2.2, "hours": 2.8}


def test_an_assignment_loses_and_gains_plays_and_is_told_from_its_own_table(run, examples):
    run("new", "--problem", examples / "assignment.toml")
    first = run("ask", "--unavailable=Mo", "--out=tasks.csv")
    assert first["arms"][first["plays"].index("Mo")] is None
    run("change", "--drop-play=Ida", "--cost=Zoe=1,inf,inf")
    second = run("ask", "--next")
    assert (second["plays"], second["arms"][-1]) == (["Jon", "Kai", "Lea", "Mo", "Zoe"], "Airport")
    told = [task | {"reward": "9" * bool(task["play"]), "demand": "4"} for task in rows("tasks.csv")]
    run("tell", save("told.csv", told))
    run("cancel", "--round=2")
    status = run("status")
    assert (status["reward"], status["spend"], status["open_rounds"]) == (36, sum(first["payments"]), [])


def test_explain_gives_the_figures_that_the_open_round_rested_on(new, run, write):
    log = write("who,ok\nann,yes\nann,no\nzed,no\n", "log.csv")
    new(
        "--budget=50",
        "--winners=1",
        "--max-bid=1",
        "--policy=aucb",
        "--history",
        log,
        "--arm=who",
        "--reward=ok",
    )
    run("ask")
    run("tell", "--round=1", "--reward=ann=1", "--reward=bo=1", "--reward=cy=0")
    foreseen, decision = run("explain"), run("ask", "--unavailable=cy")
    run("change", "--prices=ann=0.9")
    found = run("explain")
    assert (foreseen["asked"], found["asked"], found["round"]) == (False, True, 2)
    # In round 2 the index is the mean, as ln 1 is 0. So ann could have bid (2/3) ÷ (1/0.7).
    expected = {
        "results": 1,
        "history": 2,
        "estimate": 2 / 3,
        "index": 2 / 3,
        "price": 0.4,
        "payment": 1.4 / 3,
    }
    assert {key: found["arms"]["ann"][key] for key in expected} == pytest.approx(expected)
    assert [name for name, arm in found["arms"].items() if arm["chosen"]] == decision["arms"]
    assert [arm["reason"].split()[-1] for arm in found["arms"].values()] == ["won.", "bids.", "round."]
    assert "closed" in run("explain", "--round=1", code=2)


def test_status_gives_the_pace_and_the_reward_to_expect(new, run):
    new("--budget=5", "--rounds=10", arms="name,cost\nann,0.5\n")
    for round in range(1, 5):
        run("ask")
        run("tell", f"--round={round}", "--reward=ann=0.25")
    run("change", "--prices=ann=1")
    status = run("status")
    assert (status["pace"]["spend_per_round"], status["pace"]["affordable_per_round"]) == (0.5, 0.5)
    assert status["expected_reward"] == pytest.approx(7 * 0.25)  # What is left buys three more pulls.


@pytest.mark.parametrize(("kind", "advises"), [("auction", True), ("deadline", True), ("budget", False)])
def test_new_says_when_to_choose_lean(kind, advises, cli, examples):
    assert (
        "--policy lean" in cli("campaign", "new", "c.db", "--problem", examples / f"{kind}.toml").out
    ) == advises


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, value in attributes if not (value or "").startswith("data:")}

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
def test_the_report_needs_no_network_and_names_stay_text_everywhere(new, run, cli):
    name = '=<img src=x onerror="go()">{{7*7}}[bold]'
    new()
    run("report", "--out=page.html")
    assert "No round has been asked for yet" in Path("page.html").read_text()
    run("change", "--add", json.dumps({"name": name, "cost": 1}), "--budget=1200")
    run("tell", "--round=1", *(f"--reward={arm}=1" for arm in run("ask")["arms"]))
    run("report", "--out=page.html")
    page = Page(Path("page.html").read_text())
    assert page.text.count(name) == 2
    assert "Change the budget from 1,000 to 1,200." in page.text
    assert {"polyline", "circle"} <= page.tags
    assert not {"img", "script", "src", "href", "onerror"} & (page.tags | page.attributes)
    assert all(name in cli("campaign", command, "c.db").out for command in ("status", "explain"))
    run("export", "--out=ledger.csv")
    assert not any(cell.startswith("=") for row in rows("ledger.csv") for cell in row.values())


def test_each_random_cost_is_read_from_its_own_column(new, run, write):
    names = "hours (day)", "hours (night)"
    flags = [flag for name in names for flag in (f"--budget={name}=50", f"--random-cost={name}=2")]
    new("--budget=9", "--rounds=9", *flags, arms="name,cost\nann,0.4\n")
    run("ask")
    assert "hours (night)" in run("tell", write("round,arm,reward,hours (day)\n1,ann,1,0.1\n"), code=2)
    run("tell", write("round,arm,reward,Hours,hours (day),hours (night)\n1,ann,1,1,0.1,2\n"))
    assert run("status")["used"] == {"cost": 0.4, "hours (day)": 0.1, "hours (night)": 2}


def test_a_random_cost_may_not_share_a_name_with_a_column_of_the_ledger(cli, write):
    flags = "--budget=9", "--rounds=9", "--budget=Payment=5", "--random-cost=Payment=2"
    assert "Rename that resource" in cli("campaign", "new", "c.db", "--problem", write(CREW), *flags).err
    assert not Path("c.db").exists()


def test_a_table_that_is_filled_in_is_not_written_over_until_it_is_told(new, run):
    new()
    for _ in range(2):
        run("ask", "--count=2", "--out=tasks.csv")
    Path("tasks.csv").write_text(filled := Path("tasks.csv").read_text().replace(",\n", ",1\n"))
    assert "not told yet" in run("ask", "--count=2", "--out=tasks.csv", code=2)
    assert Path("tasks.csv").read_text() == filled
    run("tell", "tasks.csv")
    run("ask", "--count=2", "--out=tasks.csv")
    assert {row["round"] for row in rows("tasks.csv")} == {"3", "4"}


def test_an_auction_says_what_stands_in_the_way_or_costs_more(new, run, cli, write):
    new("--budget=50", "--winners=1", "--max-bid=1", "--policy=lean")
    run("change", "--retire=bo")
    assert '--prices "bo=0.6"' in run("change", "--max-bid=0.6", code=2)
    run("change", "--max-bid=0.6", "--prices=bo=0.6")
    assert run("status")["retired"] == ["bo"]
    assert "trials are still out" in cli("campaign", "ask", "c.db", "--count=30").err
    late = cli("campaign", "change", "c.db", "--add=bo", "--history", write("arm,reward\nbo,1\n", "log.csv"))
    assert 'left out the results of "bo"' in late.err
