"""Has a release write its fixtures. Those of a release are written once, and never again.

RELEASE is a checkout of it, whose own test rig starts its worker:

PYTHONPATH=RELEASE/service:RELEASE:. python -P -m tests.compat.record FOLDER BOOTSTRAP_SERVERS
"""

import base64
import gzip
import json
import sys
import tempfile
import uuid
from contextlib import closing
from pathlib import Path

import netshift
from netshift import Alarm, Config, Monitor, Result, Snapshot
from tests.compat import surface
from tests.compat.cases import cases
from tests.compat.outputs import configure, outputs_of
from tests.worker.rig import Rig


def in_memory(streams, config):
    monitor = Monitor(config)
    earlier = {name: outputs_of(monitor, case.before) for name, case in streams.items()}
    saved = monitor.save()
    recorded = {
        name: {
            "before": case.before,
            "after": case.after,
            "latest_result": (earlier[name]["results"] or [None])[-1],
            "latest_alarm": (earlier[name]["alarms"] or [None])[-1],
            "outputs": outputs_of(monitor, case.after),
        }
        for name, case in streams.items()
    }
    return {"monitor.bin": saved, "streams.json": {"config": config, "streams": recorded}}


def on_kafka(streams, config, servers):
    with (
        tempfile.TemporaryDirectory() as scratch,
        closing(Rig(servers, f"record-{uuid.uuid4().hex[:12]}", Path(scratch), partitions=2)) as rig,
    ):
        configure(rig.create_topics(), config)
        rig.send(sent for case in streams.values() for sent in case.before)
        worker = rig.start().wait_ready()
        rig.drain()
        served = {"metrics": surface.metrics(worker), "routes": list(surface.ROUTES)}
        assert {worker.get(route)[0] for route in surface.ROUTES} == {200}
        worker.stop()
        records = [
            {"partition": partition, "key": key.decode(), "value": base64.b64encode(value).decode()}
            for (partition, key), value in rig.state().items()
        ]
        export = rig.run("streams", "export").out.encode()
    return {"state-topic.json": records, "export.jsonl": export}, served


def main(folder, servers):
    print(f"recording {Path(netshift.__file__).parent} in {folder}")
    Path(folder).mkdir(parents=True)
    streams = cases()
    config = {"streams": {name: case.profile for name, case in streams.items()}}
    files, served = on_kafka(streams, config, servers)
    for name, content in (files | in_memory(streams, config)).items():
        data = content if isinstance(content, bytes) else json.dumps(content).encode()
        Path(folder, f"{name}.gz").write_bytes(gzip.compress(data, mtime=0))
    plain = {
        "result.schema": Result.model_json_schema(mode="serialization"),
        "alarm.schema": Alarm.model_json_schema(mode="serialization"),
        "surface": served
        | {
            "flags": surface.flags(),
            "configuration": surface.schema_keys(Config),
            "snapshot": surface.schema_keys(Snapshot),
            "python": surface.python_names(),
        },
    }
    for name, content in plain.items():
        Path(folder, f"{name}.json").write_text(json.dumps(content, sort_keys=True) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
