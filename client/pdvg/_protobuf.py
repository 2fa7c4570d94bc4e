"""What differs between the versions of protobuf that the SDK supports."""

from typing import Any


def is_repeated(field: Any) -> bool:
    """Whether a field descriptor describes a repeated field.

    protobuf 5 has only `label`, and protobuf 7 only `is_repeated`.
    """
    if hasattr(field, "is_repeated"):
        return bool(field.is_repeated)
    return bool(field.label == field.LABEL_REPEATED)
