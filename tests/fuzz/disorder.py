"""Valid snapshots in any disorder: repeated, corrected, wrongly dated, and in parts of several sendings."""

from random import Random

from tests.intake.days import DAY, PROFILE, START, Run, day, days
from tests.worker.rig import in_parts

RECORDS = 30


def _records(rng, number):
    sent = day(number, rng.choice([1, 1, 1, 0.3, 3]), revision=rng.choice([0, 0, 1, rng.randrange(9)]))
    sent["time"] = (START + (number + rng.choice([*[0] * 8, 0.3, 5, 99, -9])) * DAY).isoformat()
    if rng.random() < 0.7:
        return [sent]
    same = {"revision": sent["revision"], "attempt": rng.choice([None, None, "a", "b"])}
    return [part | same for part in rng.choices(in_parts(sent, 2), k=rng.randrange(1, 4))]


def try_disorder(seed):
    """Whatever comes, a consumer of the alarms knows just which episode is open."""
    rng, number = Random(seed), PROFILE["learn"]
    run = Run(days(0, number), turn=rng.randrange(1, 4))
    run.restarts = True
    while len(run.outcomes) < PROFILE["learn"] + RECORDS:
        run.send(*_records(rng, number))
        number += rng.choice([0, 1, 1])
        latest = {}
        for alarm in run.alarms:
            assert alarm.revision == (latest[alarm.id].revision + 1 if alarm.id in latest else 0)
            latest[alarm.id] = alarm
        firing = {alarm.id for alarm in latest.values() if alarm.status == "firing"}
        assert firing == {run.results[-1].episode} - {None}
    return "disorder"
