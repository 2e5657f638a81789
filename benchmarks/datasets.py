"""Readers for the public data sets with known optima. The tests use them too."""

import csv
from typing import NamedTuple

import numpy as np


class Knapsack(NamedTuple):
    name: str
    values: np.ndarray
    weights: np.ndarray
    capacity: float
    copies: int | None
    optimum: float


def _numbers(text):
    return np.array(text.split(), dtype=float if "." in text else np.int64)


def _optima(folder):
    with (folder / "optima.csv").open() as file:
        return list(csv.DictReader(file))


def pisinger(data):
    for group in ("low-dimensional", "large_scale"):
        for path in sorted((data / "pisinger" / group).iterdir()):
            numbers = _numbers(path.read_text())
            values, weights = numbers[2 : 2 + 2 * int(numbers[0])].reshape(-1, 2).T.copy()
            optimum = float((data / "pisinger" / f"{group}-optimum" / path.name).read_text())
            yield Knapsack(path.name, values, weights, numbers[1].item(), 1, optimum)


def pisinger_hard(data, per_file=100):
    for path in sorted((data / "pisinger" / "hardinstances").glob("*.csv")):
        for block in path.read_text().split("-----")[:100][:: 100 // per_file]:
            name, _, capacity, optimum, _, *rows = block.strip().splitlines()
            _, values, weights, _ = _numbers(" ".join(rows).replace(",", " ")).reshape(-1, 4).T.copy()
            yield Knapsack(name, values, weights, int(capacity.split()[1]), 1, int(optimum.split()[1]))


def jooken(data, combo_seconds=float("inf")):
    for row in _optima(data / "jooken"):
        if float(row["combo_seconds"]) < combo_seconds:
            numbers = _numbers((data / "jooken" / f"{row['name']}.in").read_text())
            _, values, weights = numbers[1:-1].reshape(-1, 3).T.copy()
            yield Knapsack(row["name"], values, weights, int(numbers[-1]), 1, int(row["optimum"]))


def unbounded(data):
    for row in _optima(data / "unbounded"):
        numbers = _numbers((data / "unbounded" / f"{row['name']}.sukp").read_text())
        weights, values = numbers[2:].reshape(-1, 2).T.copy()
        yield Knapsack(row["name"], values, weights, int(numbers[1]), None, int(row["optimum"]))


def assignment_costs(path):
    """Read an OR-Library assignment file, dense or sparse."""
    numbers = _numbers(path.read_text())
    size, rest = numbers[0], numbers[1:]
    if len(rest) == size * size:
        return rest.reshape(size, size).astype(float)
    plays, arms, listed = rest.reshape(-1, 3).T
    costs = np.full((size, size), np.inf)
    costs[plays - 1, arms - 1] = listed
    return costs
