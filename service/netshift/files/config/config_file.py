"""The configuration: a TOML file, then NETSHIFT_* variables over it, then flags over those."""

import logging
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from pydantic import ValidationError

from netshift.config.root import Config
from netshift.errors import ConfigError, NetshiftError
from netshift.files.config.config_errors import Keys, explain
from netshift.files.config.config_variables import read_variables
from netshift.files.tables.text import open_input

_TOML_HINTS = (
    ("[\u201c\u201d\u201e\u2018\u2019]", "use straight quotes, not curly ones"),
    ("\u00a0", "the line holds a no-break space"),
    (r'= *"[^"]*\\', "put a Windows path in single quotes"),
    (r"= *-?\d+,\d", "write decimals with a point"),
    (r"= *(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"^\s*\[[^\"']*\*", 'put a pattern in quotes, as in [streams."*"]'),
    (r"^\s*(;|//)", "a comment starts with #"),
    (r"= *(?!true|false)\d*[A-Za-z]", "put text in quotes"),
)


def load_config(path: Path | None, overrides: Mapping[str, object] = MappingProxyType({})) -> Config:
    """`overrides` has dotted keys such as "kafka.prefix"; its None values are skipped."""
    settings = {} if path is None else _read_toml(path)
    if path is not None:
        _anchor_node_tables(settings, path.parent)
    origins: dict[Keys, str] = {(): str(path or "the configuration")}
    flags = [(tuple(key.split(".")), value, "the command line") for key, value in overrides.items()]
    for keys, value, origin in [*read_variables(os.environ, settings), *flags]:
        if value is not None:
            _put(settings, keys, value)
            origins[keys] = origin
    try:
        return Config.model_validate(settings)
    except ValidationError as error:
        problems = explain(error, origins)
    # Raised out here so that pydantic's error, which holds the values, is not attached as context.
    raise ConfigError(problems)


def _anchor_node_tables(settings: dict[str, Any], folder: Path) -> None:
    """A node table that lies beside the configuration is found from any working directory."""
    tables = settings.get("events")
    for table in tables.values() if isinstance(tables, dict) else ():
        nodes = table.get("nodes") if isinstance(table, dict) else None
        if isinstance(nodes, str) and os.path.exists(folder / nodes):  # noqa: PTH110 (never raises)
            table["nodes"] = str(folder / nodes)


def _put(table: dict[str, Any], keys: Keys, value: object) -> None:
    for key in keys[:-1]:
        if not isinstance(table.get(key), dict):
            table[key] = {}
        table = table[key]
    if isinstance(value, dict) and isinstance(table.get(keys[-1]), dict):
        for key, inner in value.items():
            _put(table[keys[-1]], (key,), inner)
    else:
        table[keys[-1]] = value


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with open_input(path) as file:
            lines = list(iter(file.line, ""))
    except NetshiftError as error:
        raise ConfigError(str(error)) from None
    text = "".join(lines).rstrip("\x1a\0")
    try:
        settings = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ConfigError(f"{path} is not valid TOML: {error}{_hint(str(error), lines)}") from None
    if file.guessed and not repr(settings).isascii():
        logging.getLogger("netshift").warning(
            "%s is not UTF-8, so it was read as Windows-1252. For other code pages, save it as UTF-8.",
            path,
        )
    return settings


def _hint(message: str, lines: list[str]) -> str:
    """The likely cause of a syntax error. It never shows the line, which may hold a secret."""
    place = re.search(r"at line (\d+)", message)
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1]
    return next((f"; {hint}" for pattern, hint in _TOML_HINTS if re.search(pattern, line)), "")
