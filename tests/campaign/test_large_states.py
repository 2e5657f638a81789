"""A long array is stored in blocks, and a step writes only those that it has changed."""

import contextlib
import sqlite3

import numpy as np
import pytest

import planner
from planner import Campaign
from planner.campaign.blocks import BLOCK_BYTES
from planner.campaign.store import FORMAT, CampaignStore
from planner.kinds.requests.online import regression


def stored_blocks(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        return dict(connection.execute("SELECT checksum, body FROM blocks"))


def test_any_series_of_states_is_read_back_and_leaves_no_unused_block(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "c.db"
    FORMAT.create(path, lambda connection: None)
    # Few different pieces, so that arrays share blocks, move, shrink and grow.
    pieces = [bytes([letter]) * BLOCK_BYTES for letter in b"abc"] + [b"a" * 9, b""]
    held, seen = [], []
    with FORMAT.transaction(path, writing=True) as connection:
        store = CampaignStore(connection, path, writing=True)
        for _ in range(60):
            state = [b"".join(pieces[at] for at in rng.integers(5, size=4)) for _ in range(rng.integers(4))]
            _, held = store.write_state(state, held)
            found, seen = store.read_state(seen)
            assert found == store.read_state([])[0] == state
            long = [data for data in state if len(data) > BLOCK_BYTES]
            used = {data[at : at + BLOCK_BYTES] for data in long for at in range(0, len(data), BLOCK_BYTES)}
            assert {body for (body,) in connection.execute("SELECT body FROM blocks")} == used


@pytest.mark.slow
def test_results_that_wait_in_the_backlog_add_up_as_if_each_came_at_once():
    rng = np.random.default_rng(0)
    model = regression.initial_regression(2, 3, 0, 40)
    expected = np.zeros((2, 3, 40, 40))
    for _ in range(50):
        target, arm, weight = int(rng.integers(2)), int(rng.integers(3)), rng.choice([1, 0.1, -1])
        features = rng.normal(size=40)
        regression.add_result(model, target, arm, -1, features, 1.0, weight)
        regression.discount(model, 0, 0.9)
        expected[target, arm] += weight * np.outer(features, features)
        expected *= 0.9
    regression.update_gram(model)
    assert model.gram == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["auto", "auto@half_life=400"])
def test_a_large_router_decides_as_a_learner_does_through_two_handles_and_notices_damage(policy, tmp_path):
    problem = planner.RequestProblem(costs=[0.1, 0.2, 0.4], budget=30, rounds=150)
    learner, rng = planner.learner(problem, policy), np.random.default_rng(0)
    handles = [Campaign.create(path := tmp_path / "c.db", problem, policy), Campaign(path)]
    for number in range(70):
        features = rng.normal(size=80)
        decision = handles[number % 3 == 0].ask(features=features)
        assert decision == learner.ask(features=features)
        for player in (learner, handles[number % 5 == 0]):
            player.tell(decision, [float(features[decision.arms[0]] > 0)])
    assert Campaign(path).explain(features=features) == handles[0].explain(features=features)
    block = max(stored_blocks(path).values(), key=lambda body: len(set(body)))
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute("UPDATE blocks SET body = ? WHERE body = ?", (block[::-1], block))
    with pytest.raises(planner.InputError, match="its state does not match its checksum"):
        Campaign(path).status()
