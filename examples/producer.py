"""Sends 45 days of a small office's mail, in which support suddenly writes much more to engineering.

python examples/producer.py [HOST:PORT [PREFIX]]
"""

import random
import sys
from datetime import date, timedelta

from netshift.producer import Producer, from_edges

TEAMS = ["sales", "support", "engineering"]
PEOPLE = [{"id": f"user{number}", "team": TEAMS[number % 3]} for number in range(30)]


def mail(day: int, rng: random.Random) -> list[tuple[str, str]]:
    def chance(sender: dict[str, str], reader: dict[str, str]) -> float:
        if day >= 40 and (sender["team"], reader["team"]) == ("support", "engineering"):
            return 0.5
        return 0.4 if sender["team"] == reader["team"] else 0.1

    return [(a["id"], b["id"]) for a in PEOPLE for b in PEOPLE if a != b and rng.random() < chance(a, b)]


def main(servers: str = "localhost:9092", prefix: str = "netshift") -> None:
    rng = random.Random(0)
    with Producer(servers, prefix=prefix) as producer:
        for day in range(45):
            producer.send(from_edges("mail", date(2024, 1, 1) + timedelta(days=day), mail(day, rng), PEOPLE))
    print("Sent 45 snapshots of the stream 'mail'.")


if __name__ == "__main__":
    main(*sys.argv[1:])
