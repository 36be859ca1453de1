"""Protobuf records as plain fields. The deserializer wants a message's class, built from the schema."""

import base64
import io
from collections.abc import Mapping, Sequence
from datetime import UTC
from typing import Any

from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer
from confluent_kafka.schema_registry.serde import SchemaId
from google.protobuf import descriptor_pool, json_format
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass


class ProtobufReader:
    """Reads every message type of one schema, which the registry gave in its serialized form."""

    def __init__(self, client: Any, schema: Any) -> None:
        self._client, self._pool = client, descriptor_pool.DescriptorPool()
        self._added: set[str] = set()
        self._file = self._add_registered("netshift-event.proto", schema)
        self._deserializers: dict[tuple[int, ...], ProtobufDeserializer] = {}

    def __call__(self, data: bytes) -> Any:
        frame = SchemaId("PROTOBUF")
        frame.from_bytes(io.BytesIO(data))
        if (indexes := tuple(frame.message_indexes or [0])) not in self._deserializers:
            self._deserializers[indexes] = ProtobufDeserializer(self._message_class(indexes))
        return _plain(self._deserializers[indexes](data))

    def _message_class(self, indexes: tuple[int, ...]) -> Any:
        """The indexes lead from the file, through nested types, to the record's."""
        names, types = [self._file.package], self._file.message_type
        for index in indexes:
            names.append(types[index].name)
            types = types[index].nested_type
        return GetMessageClass(self._pool.FindMessageTypeByName(".".join(filter(None, names))))

    def _add_registered(self, name: str, schema: Any) -> Any:
        file = FileDescriptorProto.FromString(base64.b64decode(schema.schema_str))
        file.name = name
        self._add(file, {reference.name: reference for reference in schema.references or ()})
        return file

    def _add(self, file: Any, references: dict[str, Any]) -> None:
        self._added.add(file.name)
        for name in file.dependency:
            if name in self._added:
                continue
            if (reference := references.get(name)) is not None:
                found = self._client.get_version(reference.subject, reference.version, True, "serialized")
                self._add_registered(name, found.schema)
            else:  # Google's and Confluent's own types, which the deserializer's module has imported
                known = descriptor_pool.Default().FindFileByName(name)
                self._add(FileDescriptorProto.FromString(known.serialized_pb), {})
        self._pool.Add(file)


def _plain(value: Any, enum: Any = None) -> Any:
    """As JSON would hold it, but that numbers stay numbers, and a field that is 0 or empty is present."""
    if isinstance(value, Message):
        return _plain_message(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(inner) for key, inner in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [_plain(inner, enum) for inner in value]
    return enum.values_by_number[value].name if enum and value in enum.values_by_number else value


def _plain_message(message: Any) -> Any:
    kind = message.DESCRIPTOR
    if kind.full_name == "google.protobuf.Timestamp":
        return message.ToDatetime(UTC)
    if kind.file.name == "google/protobuf/wrappers.proto":
        return message.value
    if kind.file.name == "google/protobuf/struct.proto":
        return json_format.MessageToDict(message)
    present = (field for field in kind.fields if not field.has_presence or message.HasField(field.name))
    return {field.name: _plain(getattr(message, field.name), field.enum_type) for field in present}
