"""`netshift publish`: a file's snapshots to the input topic."""

from netshift.cli.broker import open_publisher, say
from netshift.cli.options import BootstrapOption, ConfigOption, FileArgument, PrefixOption, with_log_options
from netshift.cli.reading import exit_if_refused, reading
from netshift.errors import SnapshotError, quoted
from netshift.files.config.config_file import load_config
from netshift.files.findings import counted
from netshift.files.log_options import LogOptions
from netshift.kafka.client.clients import Clients
from netshift.messages.decode import decode_snapshot


@with_log_options
def publish(
    file: FileArgument,
    log: LogOptions,
    config: ConfigOption = None,
    bootstrap_servers: BootstrapOption = None,
    prefix: PrefixOption = None,
) -> None:
    """Send snapshots, or an event log cut into snapshots, to the input topic."""
    settings = load_config(config, {"kafka.bootstrap_servers": bootstrap_servers, "kafka.prefix": prefix})
    streams = set()
    with (
        reading(file, log, settings) as (payloads, findings),
        open_publisher(Clients(settings.kafka)) as publisher,
    ):
        for data, place in payloads:
            try:
                # Faults that need no state are found here, where the line they stand on is known.
                frame = decode_snapshot(data, settings.limits)
                if frame.nodes is not None:
                    frame.nodes.read()
                publisher.send(frame.stream, data, place)
                streams.add(frame.stream)
            except SnapshotError as error:
                findings.refuse_snapshot(place, str(error))
    split = f" in {publisher.records:,} records" if publisher.records > publisher.snapshots else ""
    whose = f"the stream {quoted(min(streams))}" if len(streams) == 1 else counted(len(streams), "stream")
    say(f"Published {counted(publisher.snapshots, 'snapshot')}{split} to {publisher.topic}, for {whose}.")
    exit_if_refused(findings)
