"""Acts on alarms with a plain Kafka client, and nothing from netshift. Ctrl-C ends it.

python examples/alarm_consumer.py [HOST:PORT [PREFIX]]
"""

import json
import sys
from contextlib import closing, suppress

from confluent_kafka import Consumer


def main(servers: str = "localhost:9092", prefix: str = "netshift") -> None:
    settings = {
        "bootstrap.servers": servers,
        "group.id": f"{prefix}-pager",
        "auto.offset.reset": "earliest",
        # Without this, a consumer also sees the alarms of transactions that were aborted.
        "isolation.level": "read_committed",
        "enable.auto.commit": False,
    }
    with closing(Consumer(settings)) as consumer, suppress(KeyboardInterrupt):
        consumer.subscribe([f"{prefix}.alarms"])
        while True:
            record = consumer.poll(0.5)
            if record is None:
                continue
            if record.error():
                print(record.error(), file=sys.stderr)
                continue
            alarm = json.loads(record.value())
            # Open, update or close a ticket here. With `id` as its key, a repeat after a crash does no harm.
            print(f"{alarm['status']} {alarm['id']} {alarm['stream']!r}: {alarm['summary']}", flush=True)
            consumer.commit(record, asynchronous=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
