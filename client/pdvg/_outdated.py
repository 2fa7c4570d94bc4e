"""Notices when a server of the first release has ignored a part of a request.

That release passes over any field that it does not know, and so answers for another scenario than
the caller's. Every later one refuses such a field, and says so in its answers. When an answer does
not, the request is read by the first release's contract, which is kept beside this file, and
whatever that contract cannot name is what the server has ignored.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from importlib import resources
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import Message

from pdvg._headers import VERSION_KEY
from pdvg._protobuf import UnknownField, is_repeated, unknown_fields
from pdvg.errors import OutdatedServerError

REASON = "SERVER_OUTDATED"


def refuses_unknown_fields(metadata: Iterable[Any] | None) -> bool:
    """Whether the trailers of an answer are those of a later release."""
    return any(key == VERSION_KEY for key, _ in metadata or ())


def what_was_ignored(request: Message, server: str) -> OutdatedServerError | None:
    """The error to raise in place of the first release's answer to `request`, if that is unsafe."""
    if not (old_type := _first_type(request.DESCRIPTOR.full_name)):
        return None  # The whole RPC is new, so it was not the first release that answered it.
    data = request.SerializeToString()
    as_read = message_factory.GetMessageClass(old_type).FromString(data)
    fields = [
        (_path_of(field), "is not known to the server") for field in unknown_fields(as_read, data)
    ]
    fields += [(path, "has a value not known to the server") for path in _new_values(as_read, "")]
    if not fields:
        return None
    return OutdatedServerError(
        f"the server at {server} is too old for this request, and would ignore "
        f"{', '.join(path for path, _ in fields)}; upgrade the server",
        reason=REASON,
        fields=[(path, f"{problem}, which is too old") for path, problem in fields],
    )


def missing_rpc(request: Message, server: str) -> OutdatedServerError | None:
    """The error to raise for UNIMPLEMENTED, if the RPC has been added since the first release."""
    name = request.DESCRIPTOR.full_name
    if not name.startswith("pdvg.") or _first_type(name):
        return None
    rpc = request.DESCRIPTOR.name.removesuffix("Request")
    message = f"the server at {server} is too old to have the RPC {rpc}; upgrade the server"
    return OutdatedServerError(message, reason=REASON)


def _first_type(name: str) -> Any:
    """The descriptor of a message in the first contract, or None if that has no such message."""
    try:
        return _first_contract().FindMessageTypeByName(name)
    except KeyError:
        return None


@cache
def _first_contract() -> descriptor_pool.DescriptorPool:
    data = resources.files("pdvg").joinpath("_first_contract.binpb").read_bytes()
    pool = descriptor_pool.DescriptorPool()
    for file in descriptor_pb2.FileDescriptorSet.FromString(data).file:
        pool.Add(file)
    return pool


def _path_of(field: UnknownField) -> str:
    """By today's name of the field or, if this SDK does not know it either, by its number."""
    holder = descriptor_pool.Default().FindMessageTypeByName(field.holder)
    known = holder.fields_by_number.get(field.number or 0)
    name = known.name if known else f"({field.describe()})"
    return f"{field.path}.{name}".lstrip(".")


def _new_values(message: Any, path: str) -> Iterator[str]:
    """The paths of the enum fields whose values the message's contract does not have."""
    for field, value in message.ListFields():
        name = f"{path}.{field.name}".lstrip(".")
        if field.enum_type:
            values = value if is_repeated(field) else [value]
            if any(each not in field.enum_type.values_by_number for each in values):
                yield name
        elif field.message_type and _can_hold_an_enum(field.message_type):
            if is_repeated(field):
                for index, item in enumerate(value):
                    yield from _new_values(item, f"{name}[{index}]")
            else:
                yield from _new_values(value, name)


@cache
def _can_hold_an_enum(descriptor: Any) -> bool:
    """Spares the walk through thousands of points. The first contract has no recursive type."""
    return any(
        field.enum_type or (field.message_type and _can_hold_an_enum(field.message_type))
        for field in descriptor.fields
    )
