"""A stage's group consumer: its settings, its errors and its leaving."""

import threading

from confluent_kafka import Consumer, KafkaError, Message

from netshift.kafka.client.clients import AccessError, BrokerError, Clients
from netshift.kafka.client.records import Headers
from netshift.kafka.client.transaction import Rejoin
from netshift.kafka.worker.partition import Source

_LEAVE_SECONDS = 5


def group_consumer(clients: Clients, source: Source) -> Consumer:
    session_ms = int(clients.config.client.get("session.timeout.ms", 0))
    settings = {
        "group.id": source.group(clients.config),
        # A consumer that hung on leaving still heartbeats, and holds up every rebalance for this long.
        "max.poll.interval.ms": max(30_000, session_ms),
        "auto.offset.reset": "error",
        "enable.partition.eof": True,
        "queued.max.messages.kbytes": 16_384,
        "reconnect.backoff.max.ms": 1_000,
    }
    return clients.group_consumer(settings)


def judge_error(clients: Clients, topic: str, error: KafkaError) -> str:
    """The reason of an error that passes. Any other is raised."""
    failure = clients.failure(f"read {topic}", error)
    if isinstance(failure, AccessError):
        raise failure
    # From `poll`, a fatal error has this code, no fatal flag, and its cause only in the text.
    if not (error.fatal() or error.code() == KafkaError._FATAL):
        return str(failure)
    if "fenced" in error.str().lower():  # were it to rejoin, the two would fence each other for ever
        raise BrokerError(f"{failure} (give each worker a group.instance.id of its own)")
    raise Rejoin(str(failure))


def headers_of(message: Message) -> Headers:
    headers = message.headers() or ()
    return list(headers.items()) if isinstance(headers, dict) else headers


def leave(consumer: Consumer) -> None:
    """Leaving waits for the broker, which may be the very thing that is gone."""
    leaving = threading.Thread(target=consumer.close, name="leave", daemon=True)
    leaving.start()
    leaving.join(_LEAVE_SECONDS)
