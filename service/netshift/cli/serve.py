"""`netshift serve`."""

import signal
import threading
from types import FrameType
from typing import Annotated

import typer

from netshift.cli.options import BootstrapOption, ConfigOption, PrefixOption
from netshift.files.config.config_file import load_config
from netshift.kafka.worker.heap import tune_heap
from netshift.kafka.worker.service import run_service
from netshift.observe.logs import Level, configure_logs


def serve(
    config: ConfigOption = None,
    bootstrap_servers: BootstrapOption = None,
    prefix: PrefixOption = None,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="For metrics, probes and the page. Default: 127.0.0.1:9464."),
    ] = None,
    log_level: Annotated[Level, typer.Option(help="The least level of the JSON log on stderr.")] = "info",
) -> None:
    """Run a worker: snapshots in; results, alarms and metrics out. Start more to share the streams."""
    flags = {"kafka.bootstrap_servers": bootstrap_servers, "kafka.prefix": prefix, "http": http}
    settings = load_config(config, flags)
    configure_logs(log_level)
    tune_heap()
    stop = threading.Event()

    def on_signal(number: int, _: FrameType | None) -> None:
        signal.signal(number, signal.SIG_DFL)  # a second one ends the process at once, which loses nothing
        # The handler may have interrupted the very thread that holds the event's lock.
        threading.Thread(target=stop.set).start()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, on_signal)
    run_service(settings, stop)
