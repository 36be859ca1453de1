"""Running the recorded streams, on a monitor or on a worker."""

import json


def outputs_of(monitor, snapshots):
    updates = [monitor.update(sent) for sent in snapshots]
    return {
        "results": [json.loads(update.result.to_json()) for update in updates if update.result],
        "alarms": [json.loads(alarm.to_json()) for update in updates for alarm in update.alarms],
    }


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def configure(rig, config):
    """The parts in the fixtures have waited since these were written, and must not time out."""
    profiles = "".join(f"{json.dumps(name)} = {_toml(each)}\n" for name, each in config["streams"].items())
    rig.configure("[limits]\nparts_timeout_seconds = 1e10\n", f"[streams]\n{profiles}")
