"""`netshift tail`: follow an output topic."""

import json
from base64 import b64encode
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Literal

import typer
from confluent_kafka import Message
from rich.console import Console
from rich.text import Text

from netshift.cli.broker import StreamsOption, dead_letters, is_wanted, key_text, render_dead_letter, say
from netshift.cli.options import BootstrapOption, ConfigOption, PrefixOption
from netshift.errors import ConfigError
from netshift.files.config.config_file import load_config
from netshift.kafka.client.clients import Clients
from netshift.kafka.client.dead_letters import DeadLetter
from netshift.kafka.client.reader import TopicReader
from netshift.messages.outputs import Alarm, Result, Severity
from netshift.observe.filters import Filter, Status, parse_time
from netshift.observe.terminal import render_alarm, render_result

Topic = Literal["alarms", "results", "dead-letters"]


def tail(
    topic: Annotated[Topic, typer.Argument(metavar="TOPIC", help="alarms, results or dead-letters.")],
    streams: StreamsOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Write JSON Lines.")] = False,
    only_new: Annotated[
        bool, typer.Option("--new/--from-start", help="Skip what the topic already holds, or show it first.")
    ] = False,
    exit_at_end: Annotated[bool, typer.Option("--exit", help="Stop at the topic's present end.")] = False,
    config: ConfigOption = None,
    bootstrap_servers: BootstrapOption = None,
    prefix: PrefixOption = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Only periods from this date or time on, on each stream's clock."),
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Only periods before this one.")] = None,
    severity: Annotated[
        Severity | None,
        typer.Option("--severity", "--min-severity", help="Only alarms this severe, or more."),
    ] = None,
    status: Annotated[Status | None, typer.Option(help="Only firing alarms, or only resolved ones.")] = None,
) -> None:
    """Follow alarms, results or dead letters. Only committed records are shown."""
    if topic != "alarms" and (severity or status):
        raise ConfigError(f"--severity and --status choose among alarms, and {topic} have neither")
    wanted = Filter(parse_time("--since", since), parse_time("--until", until), status, severity)
    settings = load_config(config, {"kafka.bootstrap_servers": bootstrap_servers, "kafka.prefix": prefix})
    console = Console(soft_wrap=True)
    unreadable = 0
    with TopicReader(Clients(settings.kafka), topic, say, only_new=only_new) as reader:
        if not exit_at_end:
            say(f"Following {reader.topic}. Ctrl-C stops.")
        records = reader.to_end() if exit_at_end else reader.follow()
        with suppress(KeyboardInterrupt):
            for line in _lines(topic, records, streams, wanted, as_json):
                if line is None:
                    unreadable += 1
                elif isinstance(line, Text):
                    console.print(line)
                else:
                    print(line, flush=True)
    if unreadable:
        raise typer.Exit(1)


def _lines(
    topic: Topic, records: Iterable[Message], streams: list[str] | None, wanted: Filter, as_json: bool
) -> Iterator[str | Text | None]:
    """What to show for each wanted record; None for one that is not netshift's."""
    if topic == "dead-letters":
        for letter, refused_at in dead_letters(records):
            if is_wanted(letter.key, streams) and wanted.spans(refused_at, UTC):
                yield (_dead_letter_json if as_json else render_dead_letter)(letter, refused_at)
        return
    for record in records:
        if is_wanted(record.key(), streams):
            try:
                yield from _output(topic, record.value() or b"", wanted, as_json)
            except (ValueError, OverflowError, RecursionError):
                place = f"{record.topic()}/{record.partition()}/{record.offset()}"
                say(f"Skipped {place}: it is not one of netshift's {topic}, or is from a newer release.")
                yield None


def _output(topic: Topic, value: bytes, wanted: Filter, as_json: bool) -> Iterator[str | Text]:
    if not as_json or wanted != Filter():  # unfiltered JSON passes on even a newer release's messages
        message = Alarm.model_validate_json(value) if topic == "alarms" else Result.model_validate_json(value)
        if not wanted.admits(message):
            return
    if as_json:  # written again in ASCII, so that no control character reaches a terminal
        yield json.dumps(json.loads(value), separators=(",", ":"), allow_nan=False)
    else:
        yield render_alarm(message) if isinstance(message, Alarm) else render_result(message)


def _dead_letter_json(letter: DeadLetter, refused_at: datetime) -> str:
    fields = {
        "time": refused_at.strftime("%Y-%m-%dT%H:%M:%SZ"),
        "key": None if letter.key is None else key_text(letter.key),
        "code": letter.code,
        "reason": letter.reason,
        "origin": letter.origin,
    }
    try:
        fields["value"] = None if letter.value is None else letter.value.decode()
    except UnicodeDecodeError:
        fields["value_base64"] = b64encode(letter.value or b"").decode()
    return json.dumps(fields, separators=(",", ":"))
