"""Writes the invented messages.csv and people.csv beside this file: a year of messages in a small office.

From 7 October 2024 on, support writes to engineering four times as often as before.
"""

from datetime import UTC, datetime, timedelta
from itertools import permutations
from pathlib import Path

import numpy as np

TEAMS = ("sales", "support", "engineering")
FIRST_MONDAY = datetime(2024, 1, 1, tzinfo=UTC)
WEEKS, CHANGE_WEEK = 52, 40


def main():
    rng = np.random.default_rng(1)
    people = {f"{team[:3]}{number}": team for team in TEAMS for number in range(1, 7)}
    rows = []
    for week in range(WEEKS):
        for source, target in permutations(people, 2):
            rate = 0.6 if people[source] == people[target] else 0.3
            if week >= CHANGE_WEEK and (people[source], people[target]) == ("support", "engineering"):
                rate *= 4
            for _ in range(rng.poisson(rate)):
                day, minute = rng.integers(5).item(), rng.integers(8 * 60, 18 * 60).item()
                time = FIRST_MONDAY + timedelta(weeks=week, days=day, minutes=minute)
                rows.append(f"{time:%Y-%m-%d %H:%M},{source},{target}\n")
    folder = Path(__file__).parent
    (folder / "messages.csv").write_text("time,from,to\n" + "".join(sorted(rows)))
    (folder / "people.csv").write_text("id,team\n" + "".join(f"{id},{team}\n" for id, team in people.items()))


if __name__ == "__main__":
    main()
