"""A private, single-node Apache Kafka, run on Java from the jars that pom.xml names.

`python -m tests.kafka.broker` runs one on 127.0.0.1:9092 until Ctrl-C.
"""

import hashlib
import os
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

POM = Path(__file__).with_name("pom.xml")
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "netshift"
CLUSTER_ID = "bmV0c2hpZnQtdGVzdGluZw"
START_SECONDS = 180
FETCH_SECONDS = 1800

# One cheap compiler and one collector thread: a test broker lives for minutes and shares few cores.
JVM = ("-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")

PROTOCOLS = "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL"
SINGLE_NODE = {
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
    "share.coordinator.state.topic.replication.factor": 1,
    "share.coordinator.state.topic.min.isr": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "auto.create.topics.enable": "false",
    "log.cleaner.dedupe.buffer.size": 8 * 2**20,
    "log.index.size.max.bytes": 2**20,
    # A killed broker may not register again until its old session has run out.
    "broker.session.timeout.ms": 4000,
    "broker.heartbeat.interval.ms": 500,
}


class KafkaUnavailable(Exception):
    """This machine lacks what it takes to run Kafka from its jars."""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _require_java():
    if not shutil.which("java"):
        raise KafkaUnavailable("Java 17 or newer is not installed")
    banner = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(\d+)', banner)
    if version is None or int(version[1]) < 17:
        raise KafkaUnavailable(f"Kafka needs Java 17 or newer, and `java -version` says: {banner.strip()}")


def kafka_jars():
    """The folder of Kafka's jars, which Maven fetches on first use."""
    _require_java()
    jars = CACHE / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    CACHE.mkdir(parents=True, exist_ok=True)
    # SQLite's lock works on every system, and ends with the process that holds it.
    with closing(sqlite3.connect(CACHE / "lock.sqlite", timeout=FETCH_SECONDS)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        if jars.is_dir():
            return jars
        if not (maven := shutil.which("mvn")):
            raise KafkaUnavailable("Maven (mvn), which fetches Kafka's jars, is not installed")
        partial = jars.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        goal = ["dependency:copy-dependencies", f"-DoutputDirectory={partial}"]
        fetch = subprocess.run([maven, "-B", "-q", "-f", POM, *goal], capture_output=True, text=True)
        if fetch.returncode:
            raise KafkaUnavailable(f"Maven could not fetch Kafka's jars: {fetch.stdout[-1000:]}")
        return partial.rename(jars)


class LocalKafka:
    """A broker that keeps its port and its data from one start to the next.

    `properties` add to, or replace, the server's. `listeners` adds client listeners, as {protocol: port}.
    `classes` is a folder of plug-ins.
    """

    def __init__(
        self, directory, properties=None, *, port=None, listeners=None, controller_port=None, classes=None
    ):
        self.directory = Path(directory)
        self.port = port or free_port()
        self.bootstrap_servers = f"127.0.0.1:{self.port}"
        self.log = self.directory / "kafka.log"
        self._java = [
            "java",
            *JVM,
            "-cp",
            os.pathsep.join(map(str, filter(None, [kafka_jars() / "*", classes]))),
        ]
        self._settings = self.directory / "server.properties"
        self._process = None
        ports = {"PLAINTEXT": self.port, **(listeners or {}), "CONTROLLER": controller_port or free_port()}
        addresses = ",".join(f"{name}://127.0.0.1:{number}" for name, number in ports.items())
        settings = {
            "node.id": 1,
            "process.roles": "broker,controller",
            "listeners": addresses,
            "advertised.listeners": addresses,
            "listener.security.protocol.map": PROTOCOLS,
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": f"1@127.0.0.1:{ports['CONTROLLER']}",
            "log.dirs": (self.directory / "data").as_posix(),  # a backslash would be an escape
            **SINGLE_NODE,
            **(properties or {}),
        }
        self.directory.mkdir(parents=True, exist_ok=True)
        self._settings.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))

    def start(self):
        """Return once the broker serves clients."""
        with self.log.open("ab") as log:
            output = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            if not (self.directory / "data").exists():
                tool = ["kafka.tools.StorageTool", "format", "-t", CLUSTER_ID, "-c", self._settings]
                if subprocess.run([*self._java, *tool], **output).returncode:
                    raise RuntimeError(f"Kafka could not format its storage:\n{self.log.read_text()}")
            earlier = self.log.stat().st_size
            self._process = subprocess.Popen([*self._java, "kafka.Kafka", self._settings], **output)
        deadline = time.monotonic() + START_SECONDS
        while b"Kafka Server started" not in self.log.read_bytes()[earlier:]:
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"Kafka did not start:\n{self.log.read_text()[-4000:]}")
            time.sleep(0.1)
        return self

    def stop(self):
        """Shut down in good order."""
        self._process.terminate()
        try:
            self._process.wait(60)
        except subprocess.TimeoutExpired:
            self.kill()

    def kill(self):
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.directory / "data", ignore_errors=True)


def main():
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", 9092)) == 0:
            sys.exit("Something already listens on 127.0.0.1:9092.")
    print("Starting Apache Kafka (the first run fetches its jars)...", flush=True)
    try:
        with tempfile.TemporaryDirectory() as directory, LocalKafka(directory, port=9092) as kafka:
            print(f"Kafka is ready on {kafka.bootstrap_servers}. Ctrl-C stops it and deletes its data.")
            print(f"Its log is {kafka.log}", flush=True)
            while True:
                time.sleep(3600)
    except KafkaUnavailable as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
