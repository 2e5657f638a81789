"""Serve a stream of prompts from several processes through one campaign, under a hard budget.

    python examples/router.py router.db --requests 2000 --workers 2

Kill it at any moment and run it again: it goes on where it was, and no request is routed or paid for twice.
"""

import argparse
import collections
import multiprocessing
import os
import sys
from typing import NamedTuple

import numpy as np

import planner

MODELS = ["small", "medium", "large"]
#: What each model charges for a prompt of the usual length, and the most that one call can cost.
PRICES, MOST = [0.0002, 0.001, 0.004], [0.002, 0.01, 0.04]
#: How often each model answers a type of prompt well. The router is never told this.
SKILL = {"chat": [0.9, 0.91, 0.92], "code": [0.4, 0.8, 0.85], "maths": [0.2, 0.45, 0.9]}
BUDGET_PER_REQUEST = 0.0015
#: A worker hears how good an answer was only after this many more of its requests.
FEEDBACK_LAG = 20


class Prompt(NamedTuple):
    id: int
    type: str
    #: Any numbers that describe it, such as an embedding. Here it is the logarithm of its relative length.
    features: list[float]


def receive(number: int) -> Prompt:
    """Stand in for a queue of prompts that can be read again."""
    rng = np.random.default_rng([number, 0])
    return Prompt(number, str(rng.choice(list(SKILL))), [round(rng.normal(0, 0.5), 3)])


def call_model(model: int, prompt: Prompt) -> tuple[float, float]:
    """Stand in for the call. Return its bill, and the score that a user will give the answer later.

    A crash can come between the call and its bill, so give a real provider the prompt's id as an idempotency key.
    """
    rng = np.random.default_rng([prompt.id, 1, model])
    bill = min(PRICES[model] * np.exp(prompt.features[0]) * rng.uniform(0.6, 1.2), MOST[model])
    return round(float(bill), 7), float(rng.random() < SKILL[prompt.type][model])


def serve(path: str, numbers: range) -> None:
    """Route one worker's share of the stream."""
    campaign, parent = planner.Campaign(path), os.getppid()
    earlier = campaign.status()
    unfinished, unscored = set(earlier["open_rounds"]), collections.deque()
    for prompt in map(receive, numbers):
        if os.getppid() != parent:
            return  # The service was killed, and its next start takes over.
        # Under a key that it has seen, the campaign repeats its decision and reserves nothing more.
        decision = campaign.ask(key=prompt.id, type=prompt.type, features=prompt.features)
        if decision is None or (decision.round <= earlier["rounds"] and decision.round not in unfinished):
            continue
        if not decision.arms:
            campaign.tell(decision)  # No model can be paid for.
            continue
        bill, score = call_model(decision.arms[0], prompt)
        campaign.tell(decision, costs={"cost": [bill]}, partial=True)
        unscored.append((decision, [score]))
        if len(unscored) > FEEDBACK_LAG:
            campaign.tell(*unscored.popleft())
    for decision, scores in unscored:
        campaign.tell(decision, scores)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "campaign", nargs="?", default="router.db", help="its file, which is made if it is not there"
    )
    parser.add_argument("--requests", type=int, default=2000)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    if min(options.requests, options.workers) < 1:
        parser.error("--requests and --workers must be at least 1")
    if not os.path.exists(options.campaign):
        problem = planner.RequestProblem(
            names=MODELS,
            costs=PRICES,
            random_costs={"cost": MOST},
            budget=round(BUDGET_PER_REQUEST * options.requests, 6),
            rounds=options.requests,
        )
        planner.Campaign.create(options.campaign, problem)

    shares = (range(first, options.requests, options.workers) for first in range(options.workers))
    start = multiprocessing.get_context("spawn").Process
    workers = [start(target=serve, args=(options.campaign, share)) for share in shares]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    if any(worker.exitcode for worker in workers):
        sys.exit("A worker stopped early. Run this again to finish its requests.")

    status = planner.Campaign(options.campaign).status()
    print(f"{status['rounds']:,} requests, of which {len(status['open_rounds'])} are still open")
    score = status["reward"] / status["rounds"]
    print(f"Spent {status['spend']:.4f} of {status['budget']:g}, for a mean score of {score:.3f}")
    print(", ".join(f"{name}: {arm['pulls']:,}" for name, arm in status["arms"].items()))


if __name__ == "__main__":
    main()
