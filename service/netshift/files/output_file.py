"""Files that a command writes: never over its input, and never left half written."""

import os
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from netshift.errors import ConfigError, NetshiftError


def _identity(path: Path) -> object:
    """What two names of one file share. Devices and pipes hold nothing to lose, and match nothing."""
    try:
        status = os.fstat(0) if str(path) == "-" else path.stat()
    except OSError:
        return path.resolve()
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else object()


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse an output, given by its flag, that is an input or another output."""
    taken = {_identity(path): "an input" for path in inputs if path}
    for flag, path in outputs.items():
        if path is None:
            continue
        if str(path) == "-":
            raise ConfigError(f"{flag} needs the name of a file: standard output holds the results")
        if (role := taken.setdefault(_identity(path), flag)) != flag:
            raise ConfigError(f"{flag} {path} would overwrite {role}: choose another name")


@contextmanager
def writing_to(name: object) -> Iterator[None]:
    """Names the output in an error such as a full disk."""
    try:
        yield
    except OSError as error:
        raise NetshiftError(f"cannot write {name}: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block has ended well."""
    # A pipe or device, and a name such as /dev/stderr for an open file, must stay what it is.
    direct = path.absolute().is_relative_to("/dev") or (path.exists() and not path.is_file())
    final = path if direct else path.resolve()
    draft = path if direct else final.with_name(f".{final.name}.{os.getpid()}.tmp")
    try:
        file = draft.open("ab" if direct else "wb")
    except OSError as error:
        raise ConfigError(f"cannot write {path}: {error.strerror}") from None
    try:
        yield file
        with writing_to(path):
            file.close()
            if not direct:
                draft.replace(final)
    finally:
        with suppress(OSError):
            file.close()
        if not direct:
            draft.unlink(missing_ok=True)
