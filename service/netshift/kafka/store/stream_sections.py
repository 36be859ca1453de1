"""A monitored stream from its stored sections."""

from contextlib import suppress

from pydantic import ValidationError

from netshift.errors import StateError, quoted
from netshift.kafka.store.state_format import RESULT_SECTION
from netshift.messages.outputs import Result
from netshift.monitor.intake import Stream
from netshift.storage.streams import load_stream


def load_sections(name: str, sections: dict[str, bytes]) -> tuple[Stream, Result | None]:
    """A stored stream and its latest result. Raises only StateError."""
    try:
        stream = load_stream({key: data for key, data in sections.items() if key != RESULT_SECTION})
    except StateError:
        raise
    except Exception as error:  # whatever one stream's bytes do, the others must be restored
        raise StateError(f"it cannot be loaded: {type(error).__name__}: {error}") from None
    if stream.state is not None and stream.state.stream != name:
        raise StateError(f"it is damaged: it holds the stream {quoted(stream.state.stream)}")
    with suppress(KeyError, ValidationError):  # the result is only for show
        return stream, Result.model_validate_json(sections[RESULT_SECTION])
    return stream, None
