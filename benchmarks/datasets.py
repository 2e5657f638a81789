"""Readers for the public data sets with known optima. The tests use them too."""

import csv
from typing import NamedTuple

import numpy as np

import planner
from planner.files.instances import read_instances


class Knapsack(NamedTuple):
    name: str
    values: np.ndarray
    weights: np.ndarray
    capacity: float
    copies: int | None
    optimum: float


class Multidimensional(NamedTuple):
    name: str
    values: np.ndarray
    #: A row for each resource.
    weights: np.ndarray
    capacities: np.ndarray
    optimum: float


def _knapsack(name, found, optimum):
    return Knapsack(name, found.values, found.weights[0], found.capacities.item(), found.copies, optimum)


def _optima(folder):
    with (folder / "optima.csv").open() as file:
        return list(csv.DictReader(file))


def pisinger(data):
    for group in ("low-dimensional", "large_scale"):
        for path in sorted((data / "pisinger" / group).iterdir()):
            optimum = float((data / "pisinger" / f"{group}-optimum" / path.name).read_text())
            yield _knapsack(path.name, *read_instances(path, "pisinger"), optimum)


def pisinger_hard(data, per_file=100):
    for path in sorted((data / "pisinger" / "hardinstances").glob("*.csv")):
        for found in read_instances(path, "pisinger")[:: 100 // per_file]:
            yield _knapsack(found.name, found, found.optimum)


def jooken(data, combo_seconds=float("inf")):
    for row in _optima(data / "jooken"):
        if float(row["combo_seconds"]) < combo_seconds:
            (found,) = read_instances(data / "jooken" / f"{row['name']}.in", "jooken")
            yield _knapsack(row["name"], found, int(row["optimum"]))


def unbounded(data):
    for row in _optima(data / "unbounded"):
        (found,) = read_instances(data / "unbounded" / f"{row['name']}.sukp", "unbounded")
        yield _knapsack(row["name"], found, int(row["optimum"]))


def mknap(data, files=("mknap1", "mknapcb1")):
    """Yield OR-Library's multidimensional knapsacks. Where a file states no optimum, the best known stands in."""
    for file in files:
        for number, found in enumerate(read_instances(data / "mknap" / f"{file}.txt", "mknap"), start=1):
            optimum = found.optimum or int(
                (data / "mknap" / f"{file}-best.txt").read_text().split()[number - 1]
            )
            yield Multidimensional(f"{file}-{number}", found.values, found.weights, found.capacities, optimum)


def assignment_costs(path):
    """Read an OR-Library assignment file, dense or sparse."""
    return read_instances(path, "assign")[0]


def gap(data):
    """Yield each generalised assignment problem's name, the problem, and minus its least cost."""
    for row in _optima(data / "gap"):
        yield (
            row["instance"],
            planner.load(data / "gap" / row["instance"], format="gap"),
            -int(row["least_cost"]),
        )
