"""Commit records and input offsets as one, and tell a passing error from one that ends the worker."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from netshift.config.kafka import TopicKind
from netshift.errors import NetshiftError
from netshift.kafka.client.clients import TRANSACTION_SECONDS, Clients, serve_callbacks
from netshift.kafka.client.records import Outgoing

_CALL_SECONDS = 2
# No second try would fare better with these.
_LASTING = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.MSG_SIZE_TOO_LARGE,
    KafkaError.RECORD_LIST_TOO_LARGE,
    KafkaError.INVALID_RECORD,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError._UNSUPPORTED_FEATURE,
}


class Aborted(NetshiftError):
    """Nothing was committed, and the same records may be tried again."""


class Rejoin(NetshiftError):
    """What this worker holds may no longer match the log. It must drop everything and restore."""


class Rejected(NetshiftError):
    """The broker will not take these writes until someone changes a setting or a right."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


def _within_its_timeout(call: Callable[[float], None]) -> None:
    """After a broker restart the client can block for good. Its successor, under the same id, fences it."""
    answer: Future[None] = Future()

    def ask() -> None:
        try:
            serve_callbacks(call, _CALL_SECONDS)
            answer.set_result(None)
        except BaseException as error:
            answer.set_exception(error)

    asking = threading.Thread(target=ask, name="transaction", daemon=True)
    asking.start()
    # In slices, so that time spent suspended does not count.
    for _ in range(3 * _CALL_SECONDS):
        asking.join(1)
        if answer.done():
            return answer.result()
    raise Rejoin("the Kafka client ignored its timeout, so it is replaced")


class Transactions:
    """One transactional producer. `waiting` is called between tries of a call, and may raise to give up."""

    def __init__(
        self,
        clients: Clients,
        transactional_id: str,
        limits: dict[TopicKind, int],
        waiting: Callable[[], None],
        timeout_seconds: int = TRANSACTION_SECONDS,
    ) -> None:
        self._clients, self._waiting = clients, waiting
        self.topics = {kind: clients.config.topic(kind) for kind in limits}
        self._undelivered: tuple[str, KafkaError] | None = None
        self._commit_in_doubt = False
        settings = {
            "transaction.timeout.ms": timeout_seconds * 1000,
            "message.max.bytes": max(limits.values()) + 2**16,
            "batch.size": min(*limits.values(), 1_000_000) * 9 // 10,
            "queue.buffering.max.kbytes": 2**17,
            # The previous transaction's markers take a few milliseconds, and the next must wait for them.
            "retry.backoff.ms": 10,
            "reconnect.backoff.max.ms": 1_000,
            "delivery.report.only.error": True,
            "on_delivery": self._note_undelivered,
        }
        self._producer = clients.producer(transactional_id, settings)
        try:
            self._until_answered(self._producer.init_transactions)
        except KafkaException as exception:
            raise self._verdict("start transactions", exception.args[0]) from None

    def commit(self, records: Iterable[Outgoing], offsets: list[TopicPartition], membership: Any) -> None:
        """Raises Aborted, Rejoin or Rejected. The offsets are what fences a member that was replaced."""
        producer = self._producer
        self._undelivered, self._commit_in_doubt = None, False
        try:
            producer.begin_transaction()
            for record in records:
                self._produce(record)
            if offsets:
                # So that a transaction which gets past the fence is already in the state log, where a
                # new owner waits for it.
                while serve_callbacks(producer.flush, _CALL_SECONDS):
                    self._waiting()
                self._until_answered(partial(producer.send_offsets_to_transaction, offsets, membership))
            self._until_answered(producer.commit_transaction, committing=True)
        except KafkaException as exception:
            raise self._abort(exception.args[0]) from None

    def _produce(self, record: Outgoing) -> None:
        kind, key, value, partition, headers, timestamp = record
        milliseconds = max(round(timestamp * 1000), 0)
        while True:
            try:
                return self._producer.produce(
                    self.topics[kind], value, key, partition, timestamp=milliseconds, headers=list(headers)
                )
            except BufferError:
                serve_callbacks(self._producer.poll, 0.01)
                self._waiting()

    def _until_answered(self, call: Callable[[float], None], committing: bool = False) -> None:
        while True:
            try:
                return _within_its_timeout(call)
            except KafkaException as exception:
                if not exception.args[0].retriable():
                    raise
                self._commit_in_doubt |= committing
                serve_callbacks(self._producer.poll, 0.01)
                self._waiting()

    def _abort(self, error: KafkaError) -> NetshiftError:
        doing = "commit a transaction"
        if error.code() == KafkaError.INVALID_PRODUCER_ID_MAPPING:  # the id has expired: take a new one
            return self._verdict(doing, error)
        try:
            if not error.fatal():
                self._until_answered(self._producer.abort_transaction)
        except KafkaException as exception:
            return self._verdict(doing, error if error.code() in _LASTING else exception.args[0])
        if self._undelivered is not None:
            topic, error = self._undelivered
            return self._verdict(f"write to {topic}", error)
        # A commit that went unanswered may have gone through, and only the log can say.
        if error.fatal() or error.code() in _LASTING or self._commit_in_doubt:
            return self._verdict(doing, error)
        return Aborted(str(self._clients.failure(doing, error)))

    def _verdict(self, doing: str, error: KafkaError) -> NetshiftError:
        message = str(self._clients.failure(doing, error))
        if error.code() == KafkaError.MSG_SIZE_TOO_LARGE:
            message += " (set message.max.bytes in [kafka.client] to the smallest topic's max.message.bytes)"
        return Rejected(message, error.code()) if error.code() in _LASTING else Rejoin(message)

    def _note_undelivered(self, error: KafkaError | None, message: Message) -> None:
        if error is not None and error.code() in _LASTING:
            self._undelivered = (message.topic() or "a topic", error)
