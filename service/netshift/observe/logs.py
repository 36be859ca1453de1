"""The worker's log: one JSON object a line, in ASCII, so that users' text cannot forge a line or a colour."""

import logging
import sys
from typing import Literal, TextIO

import structlog

Level = Literal["debug", "info", "warning", "error"]


class _LibraryLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().debug("librdkafka", line=record.getMessage())


def configure_logs(level: Level = "info", file: TextIO | None = None) -> None:
    """Write to `file`, or to standard error. At `debug`, librdkafka's own lines are included."""
    structlog.configure(
        processors=[
            structlog.processors.TimeStamper(fmt="iso", utc=True),
            structlog.processors.add_log_level,
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(file or sys.stderr),
    )
    if level == "debug":
        library = logging.getLogger("netshift.librdkafka")
        library.setLevel(logging.DEBUG)
        library.handlers = [_LibraryLines()]
