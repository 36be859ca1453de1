"""A real year of events through two collectors under faults, against `replay` of the same file."""

import csv
import gzip
import json
import random
import threading
from collections import Counter, defaultdict
from contextlib import closing
from datetime import datetime
from zoneinfo import ZoneInfo

from tests.events.pipeline import sums_of
from tests.events.rig import EventRig
from tests.faults.fleet import Fleet, quick_timeouts
from tests.worker.processes import wait_until

ZONE, PARTITIONS, GRACE_SECONDS = "America/Los_Angeles", 6, 3_600
FIELDS = {"time": "start_date", "source": "start_terminal", "target": "end_terminal"}
FAULTS = (
    ("kill_in_transaction", "before the commit", "sums"),
    ("freeze_in_transaction", "before the offsets", "snapshots"),
    "join",
    ("kill_in_transaction", "after the commit", "snapshots"),
    "freeze",
)


class Collectors(Fleet):
    def await_progress(self):
        before = sum(self.rig.stage_offsets("events.trips", "trips"))
        wait_until(lambda: sum(self.rig.stage_offsets("events.trips", "trips")) > before, "progress")


def send(rig, trips, hurry):
    """Ever more slowly until `hurry` is set, so that events are left for every fault."""
    rng = random.Random(1)
    trips = sorted(trips, key=lambda trip: trip[0].timestamp() + rng.uniform(0, GRACE_SECONDS))
    for number, (_, row) in enumerate(trips):
        rig.send_events([row], rng.randrange(PARTITIONS), flush=number % 20_000 == 0)
        if number % 500 == 0:
            hurry.wait(0.05 * len(trips) / (len(trips) - number))
    for partition in range(PARTITIONS):
        end = {"start_date": "2015-01-01T01:00", "start_terminal": "2", "end_terminal": []}
        rig.send_events([end], partition)


def test_the_bike_share_year_gives_replays_results(broker, prefix, tmp_path, data_dir):
    file, stations = data_dir / "bikeshare" / "trips.csv.gz", data_dir / "bikeshare" / "stations.csv"
    with gzip.open(file, "rt") as rows:
        trips = [(datetime.fromisoformat(row["start_date"]), row) for row in csv.DictReader(rows)]
    days = defaultdict(Counter)
    for start, row in trips:
        days[start.astimezone(ZoneInfo(ZONE)).date()][row["start_terminal"], row["end_terminal"]] += 1

    with closing(EventRig(broker.bootstrap_servers, prefix, tmp_path)) as rig:
        table = rig.events_table(**FIELDS, every="1d", grace=f"{GRACE_SECONDS}s", nodes=str(stations))
        rig.create_events(PARTITIONS).configure(
            table, f'[streams."*"]\ntimezone = "{ZONE}"', quick_timeouts()
        )
        fleet, hurry = Collectors(rig, 1), threading.Event()
        for _ in range(2):
            fleet.add_worker()
        fleet.await_starts()
        sender = threading.Thread(target=send, args=(rig, trips, hurry), daemon=True)
        sender.start()
        try:
            fleet.inflict(FAULTS)
        finally:
            hurry.set()
            sender.join()
        assert [sums_of(each) for each in rig.snapshots(365)] == [days[day] for day in sorted(days)]
        assert len(days) == 365 and rig.dead_letters() == []

        flags = ["--nodes", stations, "--every", "1d", "--timezone", ZONE, "--alarms", tmp_path / "alarms"]
        results = rig.run("replay", file, "--stream", "trips", *flags).lines()
        alarms = [json.loads(line) for line in (tmp_path / "alarms").read_text().splitlines()]
        rig.wait_for("results", 365)
        rig.assert_outputs(results, alarms)
        print(f"{len(trips):,} events, {len(results)} results, {len(alarms)} alarms")
        assert alarms
