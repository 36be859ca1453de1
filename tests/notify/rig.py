"""A deployment under test whose notifiers have a configuration of their own."""

from tests.notify.receivers import PAGE
from tests.worker.processes import Worker
from tests.worker.rig import Rig


class NotifyRig(Rig):
    def notifier(self, receivers):
        """`netshift notify`, once it has started. `receivers` is TOML."""
        stem = self.directory / f"notifier-{next(self._numbers)}"
        config = stem.with_suffix(".toml")
        config.write_text(f'public_url = "{PAGE}"\n{receivers}\n{self.config.read_text()}')
        self._commands.append(
            notifier := Worker(["notify", "--config", config, "--http", "127.0.0.1:0"], stem)
        )
        notifier.wait_for_log("started")
        return notifier

    def write(self, *alarms):
        for alarm in alarms:
            self.producer.produce(self.topic("alarms"), alarm.to_json(), alarm.stream)
        assert self.producer.flush(90) == 0
