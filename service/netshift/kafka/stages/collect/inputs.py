"""What a table needs from outside Kafka: its schemas and its node table."""

from pathlib import Path

import structlog

from netshift.config.root import Config
from netshift.errors import ConfigError, NetshiftError
from netshift.events.decoding import Decoder
from netshift.events.plan import Plan
from netshift.events.snapshots import Nodes
from netshift.files.eventlog.node_table import read_node_table
from netshift.files.findings import Findings
from netshift.kafka.stages.collect.registry import Registry


class _Logged(Findings):
    def show(self, text: str) -> None:
        structlog.get_logger().warning("node table", note=text)


def decoder_for(plan: Plan, config: Config) -> Decoder:
    if config.schema_registry.url is None:
        return Decoder(plan.table.format, None)
    return Decoder(plan.table.format, Registry(config.schema_registry, plan.table.format).decode)


def listed_nodes(plan: Plan, findings: Findings | None = None) -> Nodes:
    if plan.table.nodes is None:
        return {}
    try:
        return read_node_table(Path(plan.table.nodes), findings or _Logged()).nodes(set())
    except NetshiftError as error:
        raise ConfigError(f"events.{plan.name}.nodes: {error}") from None
