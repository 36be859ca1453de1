"""The whole worker: topics, the HTTP port, and one membership of the group after another."""

import threading
import uuid
from collections.abc import Callable
from contextlib import ExitStack

import structlog

from netshift.config.root import Config
from netshift.kafka.client.clients import Clients
from netshift.kafka.client.cluster import Cluster
from netshift.kafka.client.topics import ensure_topics
from netshift.kafka.client.transaction import Rejoin
from netshift.kafka.stages.monitor import Rules
from netshift.kafka.worker.loop import Worker
from netshift.kafka.worker.reporter import Reporter
from netshift.kafka.worker.watchdog import watching
from netshift.observe.http import serving

log = structlog.get_logger()


def run_service(
    config: Config, stop: threading.Event, on_listening: Callable[[str], None] | None = None
) -> None:
    """Serve until `stop` is set. Once started, it outlasts any outage; other faults raise NetshiftError."""
    kafka = config.kafka
    reporter = Reporter(kafka.topic("snapshots"), config.limits.max_metric_series, 2 * kafka.timeout_seconds)
    with serving(config.http, reporter.metrics, reporter.health, reporter.board) as url, ExitStack() as stack:
        clients = Clients(kafka)
        topics = ensure_topics(clients)
        cluster = Cluster(clients)
        rules = Rules(config, topics.partitions["snapshots"], cluster.record_limits())
        log.info(
            "started", url=url, group=kafka.group_id, brokers=kafka.bootstrap_servers, created=topics.created
        )
        for warning in topics.warnings:
            log.warning("topic settings", reason=warning)
        if on_listening is not None:
            on_listening(url)
        # The id is kept across rejoins, so that the broker ends this worker's former transaction at once.
        transactional_id = f"{kafka.group_id}-{uuid.uuid4()}"
        stack.enter_context(watching(reporter.health))
        while not stop.is_set():
            reporter.health.beat()
            try:
                Worker(cluster, rules, transactional_id, reporter, stop).run()
            except Rejoin as reason:
                reporter.health.report("group", str(reason))
                reporter.metrics.rejoins.inc()
                log.warning("left the group", reason=str(reason))
                stop.wait(1)
    log.info("stopped")
