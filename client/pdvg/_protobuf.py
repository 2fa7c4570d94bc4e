"""What the SDK and the server need of protobuf beyond the generated code, in all its versions."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

MOST_LISTED = 20
_MOST_UNKNOWN_BYTES = 2**16
"""Past this, a message's unknown fields are not numbered: there could be millions of them."""


def is_repeated(field: Any) -> bool:
    """Whether a field descriptor describes a repeated field.

    protobuf 5 has only `label`, and protobuf 7 only `is_repeated`.
    """
    if hasattr(field, "is_repeated"):
        return bool(field.is_repeated)
    return bool(field.label == field.LABEL_REPEATED)


class UnknownField(NamedTuple):
    path: str
    """The path of the message that holds it, which is empty for the outermost."""
    holder: str
    """The full name of that message's type."""
    number: int | None
    """None stands for all the unknown fields of a message that has very many bytes of them."""

    def describe(self) -> str:
        if self.number is None:
            return f"fields of {self.holder}"
        return f"field number {self.number} of {self.holder}"


def unknown_fields(message: Message, data: bytes) -> list[UnknownField]:
    """The first few fields, at any depth, that `message` has but its type does not.

    `data` is what the message was parsed from. The fields are taken out of the message. If it then
    encodes to the same bytes, as it does from the usual encoders, it is never walked in Python.
    """
    message.DiscardUnknownFields()
    if message.SerializeToString() == data:
        return []
    return list(islice(_locate(type(message).FromString(data), message, ""), MOST_LISTED))


def _locate(whole: Any, known: Any, path: str) -> Iterator[UnknownField]:
    """`known` is `whole` without its unknown fields. `whole` is emptied on the way."""
    if whole.ByteSize() == known.ByteSize():
        return
    for field, value in whole.ListFields():
        if field.message_type:
            name, twin = f"{path}.{field.name}".lstrip("."), getattr(known, field.name)
            if is_repeated(field):
                for index, item in enumerate(value):
                    yield from _locate(item, twin[index], f"{name}[{index}]")
            else:
                yield from _locate(value, twin, name)
        whole.ClearField(field.name)
    holder = whole.DESCRIPTOR.full_name
    if whole.ByteSize() > _MOST_UNKNOWN_BYTES:
        yield UnknownField(path, holder, None)
    else:
        fields: Any = UnknownFieldSet(whole)
        for number in sorted({field.field_number for field in fields}):
            yield UnknownField(path, holder, number)
