"""XML text to a tree without namespaces, refusing entities and deep nesting."""

import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from pdvg.files._io.input import MAX_DEPTH, MIB, Source

MAX_BYTES = 32 * MIB
_MAX_TAGS = 2_000_000


def parse(source: Source) -> Element:
    source.limit_size(MAX_BYTES, "XML")
    if source.text.count("<") > _MAX_TAGS:
        raise source.error(f"too large: the limit for XML is {_MAX_TAGS:,} tags")
    # The text is decoded already, so the declaration goes; its line, and any above it, stay.
    text = re.sub(r"\A\s*<\?xml\s[^>]*>", lambda found: "\n" * found[0].count("\n"), source.text)
    parser = DefusedXMLParser(target=_Builder(source))
    try:
        parser.feed(text)
        root: Element = parser.close()
    except DefusedXmlException:
        raise source.error("XML entities are not allowed; remove the DOCTYPE") from None
    except ParseError as error:
        cause = str(error).split(": line")[0]
        raise source.error(f"not valid XML: {cause}", error.position[0]) from None
    return root


class _Builder(TreeBuilder):
    def __init__(self, source: Source) -> None:
        super().__init__()
        self._source, self._depth = source, 0

    def start(self, tag: Any, attrs: Any, /) -> Any:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._source.error("nested too deeply")
        return super().start(tag.rpartition("}")[2], attrs)

    def end(self, tag: Any, /) -> Any:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])
