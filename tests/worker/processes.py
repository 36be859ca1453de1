"""`netshift` commands as real processes, forked from one that has done the slow imports."""

import json
import multiprocessing
import os
import signal
import sys
import time
from pathlib import Path
from typing import NamedTuple
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

PATIENCE_SECONDS = 90
CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
_FORKS = multiprocessing.get_context("forkserver" if CAN_FORK else "spawn")
_FORKS.set_forkserver_preload(["pytest", "netshift.cli.serve", "netshift.cli.streams", "netshift.cli.replay"])
_DIRECT = build_opener(ProxyHandler({}))


def wait_until(condition, what, seconds=PATIENCE_SECONDS):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(min(0.03 + (time.monotonic() + seconds - deadline) / 20, 1))  # long waits ask less often
    return value


def _run(arguments, stem, patches):
    from netshift.cli.app import main

    for number, suffix in ((1, ".out"), (2, ".err")):
        os.dup2(os.open(stem + suffix, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), number)
    sys.argv = ["netshift", *arguments]
    for patch in patches:
        patch()
    main()


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    def lines(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]


class Command:
    """`patches` are functions that the new process calls first."""

    def __init__(self, arguments, stem, patches=()):
        self.out, self.err = Path(f"{stem}.out"), Path(f"{stem}.err")
        for path in (self.out, self.err):  # the process may be killed before it opens them
            path.touch()
        self._process = _FORKS.Process(
            target=_run, args=([*map(str, arguments)], str(stem), patches), daemon=True
        )
        self._process.start()
        self.pid = self._process.pid

    @property
    def alive(self):
        return self._process.is_alive()

    def signal(self, number):
        if self.alive:
            os.kill(self.pid, number)

    def wait(self, seconds=PATIENCE_SECONDS):
        self._process.join(seconds)
        assert not self.alive, f"still running after {seconds} s:\n{self.err.read_text()[-3000:]}"
        return Finished(self._process.exitcode, self.out.read_text(), self.err.read_text())

    def kill(self):
        self.signal(signal.SIGKILL)
        self.wait()


class Worker(Command):
    """`netshift serve`, seen through its log and its HTTP port."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._log, self._read_bytes = [], 0

    def logs(self, event=None):
        with self.err.open("rb") as file:
            file.seek(self._read_bytes)
            whole_lines = file.read().rpartition(b"\n")[0]
        if whole_lines:
            self._read_bytes += len(whole_lines) + 1
            for line in whole_lines.split(b"\n"):
                assert line.startswith(b"{"), f"not a JSON line: {whole_lines[-3000:].decode()}"
                self._log.append(json.loads(line))
        return [line for line in self._log if event in (None, line["event"])]

    def wait_for_log(self, event):
        return wait_until(lambda: self.logs(event), f"{event!r} in {self.err}")

    def get(self, path):
        try:
            with _DIRECT.open(self.wait_for_log("started")[0]["url"] + path, timeout=60) as response:
                return response.status, response.read().decode()
        except HTTPError as error:
            return error.code, error.read().decode()

    def wait_ready(self):
        wait_until(lambda: self.logs() and self.get("/readyz")[0] == 200, f"readiness, see {self.err}")
        return self

    def samples(self, name):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return [
            sample for family in families for sample in family.samples if sample.name == f"netshift_{name}"
        ]

    def metric(self, name, **labels):
        """The sum of the series that have these labels, or None if there is none."""
        values = [sample.value for sample in self.samples(name) if labels.items() <= sample.labels.items()]
        return sum(values) if values else None

    def wait_for_metric(self, name, value, **labels):
        wait_until(lambda: self.metric(name, **labels) == value, f"{name}{labels} = {value}, see {self.err}")

    def stop(self):
        self.wait_for_log("started")
        self.signal(signal.SIGTERM)
        finished = self.wait()
        assert finished.status == 0, finished.err[-3000:]
