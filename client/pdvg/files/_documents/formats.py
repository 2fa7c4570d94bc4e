"""Choosing between JSON and YAML."""

import os
import re
from typing import Any

from google.protobuf.message import Message

from pdvg.errors import FileError
from pdvg.files._documents import json_text
from pdvg.files._documents.tree import Document
from pdvg.files._io.input import MAX_YAML_BYTES, FilePath, Source, extension_of, too_large
from pdvg.files._io.output import check_extension, write_atomically

_YAML_EXTENSIONS = (".yaml", ".yml")
EXTENSIONS = (".json", *_YAML_EXTENSIONS)


def parse(source: Source) -> Document:
    """JSON or YAML, by the content. The extension settles only whose syntax error is reported."""
    if not re.match(r"\s*(?:[\[{]|/[/*])", source.text):
        return _parse_yaml(source)
    try:
        return json_text.parse(source)
    except FileError:
        if source.extension in _YAML_EXTENSIONS or (
            source.extension not in (".json", ".geojson", ".plan")
            and re.match(r"[\s\[{]*[A-Za-z]", source.text)
        ):
            return _parse_yaml(source)
        raise


def _parse_yaml(source: Source) -> Document:
    from pdvg.files._documents import yaml_text

    return yaml_text.parse(source)


def to_tree(message: Message, *, with_defaults: bool = False) -> Any:
    """A message's JSON form, with snake_case keys."""
    from google.protobuf.json_format import MessageToDict

    return MessageToDict(
        message,
        preserving_proto_field_name=True,
        always_print_fields_with_no_presence=with_defaults,
    )


def save(tree: Any, path: FilePath, limit: int) -> None:
    """Write JSON or, if the extension asks for it, YAML; never more than can be read again."""
    check_extension(path, EXTENSIONS, "this file", optional=True)
    data, kind = json_text.dump(tree), "such a file"
    if extension_of(path) in _YAML_EXTENSIONS:
        from pdvg.files._documents import yaml_text

        limit, kind = MAX_YAML_BYTES, "YAML (JSON holds more)"
        if len(data) <= limit:
            data = yaml_text.dump(tree)
    if len(data) > limit:
        raise too_large(os.fspath(path), limit, kind)
    write_atomically(path, data)
