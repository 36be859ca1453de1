"""Finds the configuration key that a NETSHIFT_* variable stands for, and reads its value."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import product
from typing import Any, get_origin

from netshift.config.root import Config
from netshift.files.config.config_errors import Keys, choices_of, fields_of, type_under

PREFIX = "NETSHIFT_"
# The two settings that have flags also answer to the flags' names.
_SHORT_NAMES = {"bootstrap_servers": "kafka__bootstrap_servers", "prefix": "kafka__prefix"}
_PROPERTY_TABLES = tuple(product(("kafka", "schema_registry"), ("client", "client_files")))


def read_variables(
    environment: Mapping[str, str], settings: Mapping[str, Any]
) -> Iterator[tuple[Keys, object, str]]:
    """The keys, value and name of each variable that is meant for the configuration."""
    for name, text in sorted(environment.items()):
        if not name.upper().startswith(PREFIX) or not text:
            continue
        rest = name[len(PREFIX) :].lower()
        # Kubernetes sets NETSHIFT_KAFKA_PORT and the like for its services, so only a double underscore
        # says for certain that an unknown name was meant for us.
        keys, kind = _resolve(_SHORT_NAMES.get(rest, rest), Config, settings)
        if kind is not None or ("__" in rest and keys[0] in fields_of(Config)):
            yield keys, _value(text, kind, keys), name


def _resolve(rest: str, kind: Any, present: object, above: Keys = ()) -> tuple[Keys, Any]:
    """Split `rest` into keys. The type is None when the last key is unknown."""
    if not rest:
        return above, kind if above else None
    if above in _PROPERTY_TABLES:
        return (*above, re.sub("_+", ".", rest)), str
    present = present if isinstance(present, dict) else {}
    spellings = {key: key for key in fields_of(kind)}
    if get_origin(kind) is dict:
        chosen = rest.partition("__")[0]
        spellings = {chosen: chosen} | ({"all": "*"} if above == ("streams",) else {})
        spellings |= {re.sub(r"\W", "_", key).lower(): key for key in present if key != "*"}
        # A new table's name ends at a double underscore: NETSHIFT_NOTIFY_PORT is Kubernetes' own.
        if "__" not in rest and len(above) == 1:
            spellings.pop(chosen, None)
    for spelling in sorted(spellings, key=len, reverse=True):
        key = spellings[spelling]
        inner = type_under(kind, key)
        is_table = fields_of(inner) or get_origin(inner) is dict
        if rest == spelling or (is_table and rest.startswith(spelling + "_")):
            return _resolve(rest[len(spelling) :].lstrip("_"), inner, present.get(key), (*above, key))
    return (*above, rest), None


def _value(text: str, kind: Any, keys: Keys) -> object:
    """Lists and tables are written as in TOML or JSON; the models read everything else from text."""
    if keys[:-1] in _PROPERTY_TABLES:
        return text
    if text.lstrip().startswith(("[", "{")) and str not in choices_of(kind)[:1]:
        with suppress(ValueError):
            return tomllib.loads(f"value = {text}")["value"]
        with suppress(ValueError):
            return json.loads(text)
    return text
