"""Kill each command before each of its writes. It must leave all or nothing, and be safe to run again."""

import json
import shutil
from pathlib import Path

import pytest

import planner

KILLER = """
import contextlib, itertools, json, os, pathlib, shutil, signal, sqlite3, sys
from planner import Campaign
from planner.campaign import store

store._now = lambda: "noon"

def die_at(write):
    writes, connect = itertools.count(), sqlite3.connect
    def count(statement):
        if statement.split()[0] not in ("SELECT", "BEGIN") and next(writes) == write:
            os.kill(os.getpid(), signal.SIGKILL)
    def watched(*arguments, **options):
        connection = connect(*arguments, **options)
        # With no room in memory, half a transaction reaches the file, and has to be undone from the journal.
        connection.execute("PRAGMA cache_size = 1")
        connection.set_trace_callback(lambda text: text.startswith(("PRAGMA", "--")) or count(text))
        return connection
    sqlite3.connect = lambda *given, **more: (connect if "immutable" in given[0] else watched)(*given, **more)
    sys.addaudithook(lambda event, _: event == "os.rename" and count(event))

def contents():
    Campaign("c.db")
    with contextlib.closing(sqlite3.connect("c.db")) as connection:
        return [*connection.execute("PRAGMA user_version"), *connection.iterdump()]

def start():
    shutil.copy("start.db", "c.db")
    pathlib.Path("tasks.csv").unlink(missing_ok=True)

def tell_a_table(campaign):
    rows = [f"{one.round},{name},1" for one in campaign.ask_many(2, first=first) for name in one.names]
    pathlib.Path("told.csv").write_text("\\n".join(["round,arm,reward", *rows]))
    campaign.tell_table("told.csv")

first = Campaign("start.db").status()["rounds"] + 1
steps = {
    "migrate": lambda campaign: campaign.tell(first - 1, partial=True),
    "ask": lambda campaign: campaign.ask_many(3, first=first, out="tasks.csv"),
    "tell": tell_a_table,
    "change": lambda campaign: campaign.change(add={"new": 0.5}, retire=["0"], prices={"1": 0.4}, budget=50),
    "cancel": lambda campaign: campaign.cancel([first - 1, first + 2]),
}
if Campaign("start.db").problem.kind == "requests":
    del steps["migrate"], steps["tell"]
    steps = {
        "route": lambda campaign: campaign.ask(key="a", type="new", features=[1, 2]),
        "bill": lambda campaign: campaign.tell(1, costs={"cost": [0.05]}, partial=True),
        "tell": lambda campaign: campaign.tell(1, [0.5]),
    } | steps
    first = 2
found = {}
for name, step in steps.items():
    start()
    before = contents()
    step(Campaign("c.db"))
    after, found[name] = contents(), []
    for write in itertools.count():
        start()
        if (child := os.fork()) == 0:
            die_at(write)
            step(Campaign("c.db"))
            os._exit(0)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        left, has_table = contents(), os.path.exists("tasks.csv")
        step(Campaign("c.db"))
        state = "nothing" if left == before else "all" if left == after else "part"
        found[name].append([code, state, has_table, contents() == after])
        if code != -signal.SIGKILL:
            break
    shutil.copy("c.db", "start.db")
print(json.dumps(found))
"""


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["budget", "requests"])
def test_a_killed_command_or_migration_leaves_all_or_nothing_and_can_be_repeated(kind, spawn, tmp_path):
    if kind == "budget":
        shutil.copy(Path(__file__).parent / "version1/budget.db", tmp_path / "start.db")
    else:
        problem = planner.RequestProblem(costs=[0.1, 0.3], random_costs={"cost": 1}, budget=9, rounds=20)
        planner.Campaign.create(tmp_path / "start.db", problem)
    out, errors = spawn("-c", KILLER).communicate()
    assert out, errors
    for name, tries in json.loads(out).items():
        killed = [[-9, "nothing", False, True]] * (len(tries) - 1)
        if name == "ask":  # The table gets its name only after the rounds are stored.
            killed[-1] = [-9, "all", False, True]
        assert tries == [*killed, [0, "all", name == "ask", True]], name
        assert len(killed) > (5 if kind == "budget" else 2), name
