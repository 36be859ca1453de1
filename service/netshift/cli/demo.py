"""`netshift demo`: the real worker on an embedded broker, fed streams whose changes are known."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Annotated

import typer
from confluent_kafka import Message
from rich.console import Console

from netshift.cli.broker import say
from netshift.config.profile import DetectionConfig, Profile
from netshift.config.root import Config
from netshift.errors import NetshiftError
from netshift.kafka.client.clients import Clients
from netshift.kafka.client.embedded import embedded_broker
from netshift.kafka.client.publisher import Publisher
from netshift.kafka.client.reader import TopicReader
from netshift.kafka.service import run_service
from netshift.messages.outputs import Alarm, Result
from netshift.observe.http import ListenError
from netshift.observe.logs import configure_logs
from netshift.observe.terminal import format_time, render_alarm
from netshift.study import stories
from netshift.study.stories import LEARN, PAYMENTS, PERIODS, STORIES

_SECONDS_A_PERIOD = 0.2
_PATIENCE_SECONDS = 120


def demo(
    exit_when_done: Annotated[bool, typer.Option("--exit", help="Run at full speed, then end.")] = False,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="The live page. Default: 127.0.0.1:9464, else a free port."),
    ] = None,
) -> None:
    """Watch the real service catch planted changes, on an embedded broker. Needs no Kafka."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    configure_logs("error")
    console = Console(markup=False, highlight=False)
    profile = Profile(learn=LEARN, detection=DetectionConfig(false_alarm_every=2_000))
    with suppress(KeyboardInterrupt), embedded_broker() as kafka:
        clients = Clients(kafka)
        config = Config(kafka=kafka, streams={"*": profile}, events={PAYMENTS.stream: stories.PAYMENTS_TABLE})
        with TopicReader(clients, "alarms", say) as alarms, _payments_topic(clients) as pay:
            with _worker(config, http) as (url, running):

                def show_alarms(seconds: float) -> None:
                    if running.done():
                        running.result()
                    _show(console, alarms.poll(seconds))

                _introduce(console, url)
                results = _feed(clients, pay, show_alarms, 0 if exit_when_done else _SECONDS_A_PERIOD)
                if not exit_when_done:
                    show_alarms(0.3)
                    _conclude(console, results)
                    console.print(f"\nThe charts are at {url}, and Ctrl-C ends the demo.", style="bold")
                    while True:
                        show_alarms(0.2)
            _show(console, list(alarms.to_end()))
            _conclude(console, results)


@contextmanager
def _worker(config: Config, http: str | None) -> Iterator[tuple[str, Future[None]]]:
    """Run the service on a thread. Gives its URL, and a future that holds its failure."""
    stop = threading.Event()
    listening: Future[str] = Future()

    def serve(address: str) -> None:
        run_service(config.model_copy(update={"http": address}), stop, on_listening=listening.set_result)

    def serve_somewhere() -> None:
        try:
            serve(http or config.http)
        except ListenError:
            if http:
                raise
            serve("127.0.0.1:0")

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(serve_somewhere)
        try:
            wait([listening, running], return_when=FIRST_COMPLETED)  # type: ignore[arg-type]
            if running.done():
                running.result()
            yield listening.result(), running
        finally:
            stop.set()


@contextmanager
def _payments_topic(clients: Clients) -> Iterator[Callable[[], None]]:
    """Stands for a user's own topic and producer. Gives a function that sends the next day's events."""
    producer, days = clients.producer(extra={"allow.auto.create.topics": True}), stories.daily_payments()
    topic = PAYMENTS.stream
    partitions = len(producer.list_topics(topic, _PATIENCE_SECONDS).topics[topic].partitions)

    def send_a_day() -> None:
        for number, event in enumerate(next(days)):
            producer.produce(topic, event, None, number % partitions)
        producer.flush(_PATIENCE_SECONDS)

    try:
        yield send_a_day
    finally:
        producer.close()


def _feed(
    clients: Clients, pay: Callable[[], None], show_alarms: Callable[[float], None], pause: float
) -> list[Result]:
    """Send every stream, slowly once learning is over, and return when all results are in."""
    pay()  # A day closes when the next one's events come, so these stay a day ahead.
    with Publisher(clients) as publisher:
        for period, snapshots in enumerate(stories.daily_snapshots(), 1):
            for stream, payload in snapshots:
                publisher.send(stream, payload, f"day {period} of {stream}")
            pay()
            time.sleep(pause if period > LEARN else 0)
            show_alarms(0)
    wanted = PERIODS * len(STORIES)
    results: list[Result] = []
    deadline = time.monotonic() + _PATIENCE_SECONDS
    with TopicReader(clients, "results", say) as reader:
        while len(results) < wanted:
            if time.monotonic() > deadline:
                raise NetshiftError(f"the worker answered only {len(results)} of {wanted} snapshots")
            results += [Result.model_validate_json(record.value() or b"") for record in reader.poll(0.1)]
            show_alarms(0)
    return results


def _introduce(console: Console, url: str) -> None:
    console.print(f"Live page: {url}\n", style="bold")
    console.print(f"{len(STORIES)} simulated networks go through Kafka's protocol.")
    console.print(f"{PAYMENTS.stream} comes as raw events, and the others as daily snapshots.")
    console.print(f"netshift learns each from its first {LEARN} days. It is not told that:\n")
    for story in STORIES:
        when = f" from {format_time(story.changed_on)}" if story.changed_on else ""
        console.print(f"  in {story.stream}, {story.plot}{when}")
    console.print()


def _show(console: Console, records: list[Message]) -> None:
    for record in records:
        console.print(render_alarm(Alarm.model_validate_json(record.value() or b"")), soft_wrap=True)


def _conclude(console: Console, results: list[Result]) -> None:
    """Compare what was planted with what signalled."""
    console.print(f"\n{len(results)} snapshots are done.")
    for story in STORIES:
        signals = [result.time for result in results if result.stream == story.stream and result.alarm]
        after = [day for day in signals if story.changed_on and day >= story.changed_on]
        if story.changed_on is None:
            verdict = "no change"
        elif after:
            verdict = f"caught on day {(after[0] - story.changed_on).days + 1} of the change"
        else:
            verdict = "missed"
        console.print(f"  {story.stream}: {verdict}; days with a false signal: {len(signals) - len(after)}")
