"""The JSON Schema of a scenario file, made from the contract's descriptors.

It describes what `pdvg.load_scenario` reads: the keys in either spelling, their types, the names
of the enum values, and which keys exclude each other. The contract's comments become the
descriptions that an editor shows. Ranges and required fields are left to `pdvg validate`.
"""

import json
from collections.abc import Iterator
from itertools import combinations
from typing import Any

from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    EnumDescriptorProto,
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
)

FILE_NAME = "scenario.schema.json"

_PACKAGE = ".pdvg.v1."
_ROOT = "Scenario"
_SCALARS: dict[int, dict[str, Any]] = {
    FieldDescriptorProto.TYPE_DOUBLE: {"type": "number"},
    FieldDescriptorProto.TYPE_STRING: {"type": "string"},
    FieldDescriptorProto.TYPE_BOOL: {"type": "boolean"},
    FieldDescriptorProto.TYPE_UINT32: {"type": "integer", "minimum": 0, "maximum": 2**32 - 1},
}

# The way to a declaration in its file, by field numbers and indices, as protoc reports it.
Location = tuple[int, ...]
Comments = dict[Location, str]
Declaration = tuple[DescriptorProto | EnumDescriptorProto, Location, Comments]


def scenario_schema(descriptor_set: bytes) -> bytes:
    """`descriptor_set` is protoc's output with --include_source_info."""
    declarations = {
        name: declaration
        for file in FileDescriptorSet.FromString(descriptor_set).file
        for name, declaration in _declarations(file)
    }
    definitions: dict[str, dict[str, Any]] = {}
    waiting = [_ROOT]
    while waiting:
        name = waiting.pop(0)
        if name in definitions:
            continue
        declared, location, comments = declarations[name]
        if isinstance(declared, EnumDescriptorProto):
            definitions[name] = _enum(declared, location, comments)
        else:
            definitions[name] = _message(declared, location, comments)
            waiting += [_type_name(field) for field in declared.field if field.type_name]
    root = definitions.pop(_ROOT)
    root["properties"]["$schema"] = {"type": "string", "description": "Where this schema is."}
    schema = {
        # The draft that most editors understand in full.
        "$schema": "http://json-schema.org/draft-07/schema#",
        "$comment": "Generated from proto/pdvg/v1 by `make generate`.",
        "title": "PDVG scenario",
        **root,
        "definitions": dict(sorted(definitions.items())),
    }
    return (json.dumps(schema, indent=2) + "\n").encode()


def _declarations(file: FileDescriptorProto) -> Iterator[tuple[str, Declaration]]:
    """Every message and enum of a file, by its name within the package."""
    comments = {
        tuple(location.path): " ".join(location.leading_comments.split())
        for location in file.source_code_info.location
        if location.leading_comments
    }

    def within(parent: Any, prefix: str, above: Location) -> Iterator[tuple[str, Declaration]]:
        messages = "message_type" if parent is file else "nested_type"
        for kind in (messages, "enum_type"):
            number = parent.DESCRIPTOR.fields_by_name[kind].number
            for index, declared in enumerate(getattr(parent, kind)):
                location = (*above, number, index)
                yield prefix + declared.name, (declared, location, comments)
                if kind == messages:
                    yield from within(declared, f"{prefix}{declared.name}.", location)

    return within(file, "", ())


def _type_name(field: FieldDescriptorProto) -> str:
    return field.type_name.removeprefix(_PACKAGE)


def _described(schema: dict[str, Any], comment: str | None) -> dict[str, Any]:
    if not comment:
        return schema
    # Draft 7 ignores whatever stands beside a $ref.
    return {"description": comment, **({"allOf": [schema]} if "$ref" in schema else schema)}


def _message(message: DescriptorProto, location: Location, comments: Comments) -> dict[str, Any]:
    properties, camel_case = {}, {}
    for index, field in enumerate(message.field):
        value = _value(field)
        comment = comments.get((*location, DescriptorProto.FIELD_FIELD_NUMBER, index))
        properties[field.name] = _described(value, comment)
        if field.json_name != field.name:
            # As a pattern, the second spelling is accepted but not offered as a completion.
            camel_case[f"^{field.json_name}$"] = value
    schema: dict[str, Any] = {"type": "object", "properties": properties}
    if camel_case:
        schema["patternProperties"] = camel_case
    schema["additionalProperties"] = False
    if clashes := list(_clashes(message)):
        schema["not"] = {"anyOf": [{"required": pair} for pair in clashes]}
    return _described(schema, comments.get(location))


def _value(field: FieldDescriptorProto) -> dict[str, Any]:
    if field.type_name:
        value = {"$ref": f"#/definitions/{_type_name(field)}"}
    else:
        value = _SCALARS[field.type]
    if field.label == FieldDescriptorProto.LABEL_REPEATED:
        return {"type": "array", "items": value}
    return value


def _clashes(message: DescriptorProto) -> Iterator[list[str]]:
    """The pairs of keys that belong to one `oneof`."""
    members = [field for field in message.field if field.HasField("oneof_index")]
    for one, other in combinations(members, 2):
        if one.oneof_index == other.oneof_index:
            for first in dict.fromkeys((one.name, one.json_name)):
                for second in dict.fromkeys((other.name, other.json_name)):
                    yield [first, second]


def _enum(enum: EnumDescriptorProto, location: Location, comments: Comments) -> dict[str, Any]:
    meanings = [
        comments.get((*location, EnumDescriptorProto.VALUE_FIELD_NUMBER, index), "")
        for index in range(len(enum.value))
    ]
    schema = {"enum": [value.name for value in enum.value], "enumDescriptions": meanings}
    return _described(schema, comments.get(location))
