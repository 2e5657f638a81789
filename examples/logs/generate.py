"""Write the made-up logs of docs/logs.md and gains.md. Run: python examples/logs/generate.py [FOLDER]"""

import random
import sys
from datetime import datetime, timedelta
from pathlib import Path

from planner.tables.writing import write_table

#: Each worker's true accuracy, price per answer and number of answers.
WORKERS = {
    "Ana": (0.95, 0.40, 60),
    "Bo": (0.85, 0.15, 60),
    "Chen": (0.80, 0.25, 50),
    "Dara": (0.70, 0.10, 50),
    "Eli": (0.55, 0.30, 40),
    "Femi": (0.60, 0.20, 40),
    "Zoë": (0.90, 0.35, 6),
}
#: Each zone's typical fare, trips per day and place on a road.
ZONES = {
    "Airport": (38, 1.5, 14),
    "Station": (14, 4.0, 3),
    "Old Town": (11, 5.0, 0),
    "Harbour": (17, 2.0, 6),
    "University": (9, 3.0, -4),
    "Hills": (22, 0.3, -9),
}
#: Where each driver starts on that road.
DRIVERS = {"Ida": -5, "Jon": -1, "Kai": 0, "Lea": 2, "Max": 7, "Noor": 11}
DAYS = 21
#: The chance that a customer of each region buys, if nothing is sent.
REGIONS = {"north": 0.15, "south": 0.2, "city": 0.3}


def answers(draw: random.Random) -> list[tuple[int, str, int]]:
    rows = [
        (item, worker, int(draw.random() < accuracy))
        for worker, (accuracy, _, count) in WORKERS.items()
        for item in range(1, count + 1)
    ]
    return sorted(rows)


def trips(draw: random.Random) -> list[list[object]]:
    rows: list[list[object]] = []
    for hour in range(24 * DAYS):
        for zone, (fare, daily, _) in ZONES.items():
            if draw.random() < daily / 24:
                pickup = datetime(2025, 3, 3) + timedelta(hours=hour, minutes=int(60 * draw.random()))
                # Now and then the meter loses its position.
                place = zone if draw.random() > 0.01 else None
                rows.append([f"{pickup:%Y-%m-%d %H:%M}", place, round(fare * (0.6 + 0.8 * draw.random()), 2)])
    return sorted(rows, key=lambda row: str(row[0]))


def customer(draw: random.Random, number: int) -> tuple[str, int, int, str]:
    """Return a name, an age, last month's visits and a region."""
    region = list(REGIONS)[int(3 * draw.random())]
    return f"c{number}", 18 + int(60 * draw.random()), int(10 * draw.random()), region


def trial(draw: random.Random) -> list[list[object]]:
    """A mail moves those who visit often, and a call moves the old and puts off the young."""
    rows: list[list[object]] = []
    for number in range(1, 3001):
        name, age, visits, region = customer(draw, number)
        lifts = {"none": 0.0, "mail": 0.04 * (visits - 3), "call": 0.008 * (age - 36)}
        arm = list(lifts)[int(3 * draw.random())]
        rows.append([name, age, visits, region, arm, int(draw.random() < REGIONS[region] + lifts[arm])])
    return rows


def main(folder: Path) -> None:
    # Of all its draws, Python promises only that random() stays the same from release to release.
    draw = random.Random(1)
    write_table(folder / "answers.csv", ["item", "worker", "correct"], answers(draw))
    prices = [[worker, price] for worker, (_, price, _) in WORKERS.items()]
    write_table(folder / "prices.csv", ["worker", "price"], prices)
    write_table(folder / "trips.csv", ["pickup", "pickup_zone", "fare"], trips(draw))
    drives = [
        [driver, *(abs(start - place) / 2 for *_, place in ZONES.values())]
        for driver, start in DRIVERS.items()
    ]
    write_table(folder / "drives.csv", ["driver", *ZONES], drives)
    described = ["customer", "age", "visits", "region"]
    write_table(folder / "trial.csv", [*described, "arm", "reward"], trial(draw))
    write_table(folder / "customers.csv", described, [customer(draw, number) for number in range(3001, 3201)])


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
