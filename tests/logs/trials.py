"""Made-up trials, whose true means are known."""

import numpy as np
import pandas as pd

PRICES = {"none": 0, "mail": 0.1}


def trial(rows=600, seed=0, slope=1.0, noise=0.5):
    """Return a log, and each row's true means. A mail adds ``slope`` × age, and more in the north."""
    rng = np.random.default_rng(seed)
    age = rng.normal(size=rows)
    region = rng.choice(["north", "south"], rows)
    means = pd.DataFrame({"none": age / 2, "mail": age / 2 + slope * (age + (region == "north"))})
    means.index = pd.Index([f"c{row}" for row in range(rows)], name="request")
    arms = rng.integers(2, size=rows)
    rewards = means.to_numpy()[np.arange(rows), arms] + rng.normal(0, noise, rows)
    described = {"request": means.index, "age": age, "region": region}
    return pd.DataFrame(described | {"arm": means.columns[arms], "reward": rewards}), means


def true_value(plan, means):
    arms = means.columns.get_indexer([plan[request] for request in means.index])
    return means.to_numpy()[np.arange(len(means)), arms].sum()
