"""A real year's alarms reach a webhook, and a real Alertmanager's receiver, through crashes and an outage."""

import json
import os
import signal
import time

from tests.worker.processes import wait_until

OUTAGE_SECONDS = float(os.environ.get("OUTAGE_SECONDS", 3))
# The year's heaviest rain fell on the day before, so an episode is open.
AFTER_LABOR_DAY = "2014-09-02"
BIKES = """
[streams."*"]
terms = ["same(landmark)", "distance(lat, long)"]
season = 7
learn = 56
"""


def test_every_alarm_arrives_and_no_restart_resolves_one(rig, hook, alertmanager, pager, data_dir):
    def publish(periods, *span):
        files = data_dir / "bikeshare/trips.csv.gz", "--nodes", data_dir / "bikeshare/stations.csv"
        ended = rig.run("publish", *files, "--every", "1d", "--timezone", "America/Los_Angeles", *span)
        assert ended.status == 0, ended.err
        latest = rig.wait_for("results", periods)[-1]
        return latest["episode"], [json.loads(record.value()) for record in rig.all_records("alarms")]

    def passed_on(status):
        alerts = pager.alerts(status)
        return {
            (one["labels"]["episode"], int(one["labels"]["revision"])): one["annotations"] for one in alerts
        }

    def crash_at_the_third(_):
        if len(hook.seen) == 3:  # the webhook has it, and the notifier never learns so
            doomed.signal(signal.SIGKILL)
        return 200

    rig.configure(profile=BIKES)
    receivers = f"""
        notify.hook.url = "{hook.url}"
        notify.alerts = {{kind = "alertmanager", url = "{alertmanager.url}"}}
    """
    doomed, worker = rig.notifier(receivers), rig.start()
    hook.answer = crash_at_the_third
    holiday, alarms = publish(244, "--until", AFTER_LABOR_DAY)
    assert holiday is not None
    assert doomed.wait().status == -signal.SIGKILL

    hook.stop()
    back_at = time.monotonic() + OUTAGE_SECONDS
    notifier = rig.notifier(receivers)
    notifier.wait_for_metric("notify_receiver_up", 0, receiver="hook")
    firing = {(one["id"], one["revision"]) for one in alarms if one["status"] == "firing"}
    wait_until(lambda: set(passed_on("firing")) == firing, "Alertmanager, beside the dead webhook")
    worker.kill()
    worker = rig.start().wait_ready()
    time.sleep(max(back_at - time.monotonic(), 0))
    hook.start()
    wait_until(lambda: len(hook.taken) == len(alarms) + 1, "the webhook to catch up")
    ended = {key for key in firing if key[0] != holiday}
    wait_until(lambda: set(passed_on("resolved")) >= ended, "the episodes that have ended")
    assert set(passed_on("resolved")) == ended
    assert alertmanager.active() == firing - ended

    _, alarms = publish(365, "--from", AFTER_LABOR_DAY)
    wait_until(lambda: len(hook.taken) == len(alarms) + 1, "the rest of the year")
    keys = [request.headers["Idempotency-Key"] for request in hook.taken]
    assert (keys[2], len(set(keys))) == (keys[3], len(alarms))
    del hook.taken[2]
    assert [{key: value for key, value in one.json.items() if key != "link"} for one in hook.taken] == alarms
    said = {(one["id"], one["revision"]): one["summary"] for one in alarms if one["status"] == "firing"}
    closed = {one["id"]: one["summary"] for one in alarms if one["status"] == "resolved"}
    assert (len(said) >= 5, holiday in closed) == (True, True)

    def closings():
        return {episode: notes["resolution"] for (episode, _), notes in passed_on("resolved").items()}

    wait_until(lambda: closings() == closed and set(passed_on("firing")) == set(said), "Alertmanager")
    assert {key: notes["summary"] for key, notes in passed_on("firing").items()} == said
    print(f"{len(alarms)} alarms, {len(said)} of them firing, through an outage of {OUTAGE_SECONDS:g} s")
