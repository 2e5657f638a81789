"""The example service, and the keys that let it go on after a kill."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from fractions import Fraction

import pytest

import planner
from examples import router
from tests.campaign.playing import PROBLEMS, ledger

pytestmark = pytest.mark.slow


def test_a_key_gives_its_own_round_again_and_no_other(tmp_path):
    campaign = planner.Campaign.create(tmp_path / "c.db", PROBLEMS["requests"])
    first, second = campaign.ask(key="a", type="x"), campaign.ask(key=7, type="x")
    campaign.tell(first, [1])
    assert (campaign.ask(key="a", type="x"), campaign.ask(key="7"), second.round) == (first, second, 2)
    with pytest.raises(planner.InputError, match="round 1, which had another context"):
        campaign.ask(key="a", type="y")
    with pytest.raises(planner.InputError, match="Give text or a whole number"):
        campaign.ask(key=1.5)
    assert campaign.status()["rounds"] == 2


@pytest.mark.skipif(not hasattr(os, "killpg"), reason="it kills a process group")
def test_the_service_loses_and_doubles_no_request_when_it_is_killed(tmp_path):
    path, count = tmp_path / "router.db", 150
    command = [sys.executable, router.__file__, path, "--requests", str(count)]
    with subprocess.Popen(command, start_new_session=True) as service:
        try:
            while service.poll() is None and not (
                path.exists() and planner.Campaign(path).status()["rounds"] > 10
            ):
                time.sleep(0.02)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(service.pid, signal.SIGKILL)
    campaign = planner.Campaign(path)
    assert campaign.status()["open_rounds"]
    router.serve(str(path), range(count))

    rows, status = {int(row["round"]): row for row in ledger(campaign)}, campaign.status()
    for prompt in map(router.receive, range(count)):
        row = rows.pop((decision := campaign.ask(key=prompt.id)).round)
        assert (float(row["payment"]), float(row["reward"])) == router.call_model(decision.arms[0], prompt)
    assert (rows, status["rounds"], status["open_rounds"]) == ({}, count, [])
    assert (
        float(sum(Fraction(row["payment"]) for row in ledger(campaign)))
        == status["spend"]
        <= status["budget"]
    )
