"""XML text to a tree without namespaces that knows its lines. Entities are refused."""

import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from pdvg.files._io.input import MAX_DEPTH, MIB, Source

MAX_BYTES = 32 * MIB
_MAX_TAGS = 2_000_000
_MAX_UNDECLARED_PREFIXES = 20
_PREFIX = re.compile(r"<(\w{1,20}):\w|\s(\w{1,20}):\w{1,40}=[\"']")
_ROOT_TAG = re.compile(r"<!--.*?-->|(<[A-Za-z_][\w:.-]*)([^>]*)", re.DOTALL)


class _Node(Element):
    line: int


def line_of(element: Element) -> int:
    """The line on which an element of a parsed tree opens."""
    assert isinstance(element, _Node)
    return element.line


def parse(source: Source) -> Element:
    source.limit_size(MAX_BYTES, "XML")
    if source.text.count("<") > _MAX_TAGS:
        raise source.error(f"too large: the limit for XML is {_MAX_TAGS:,} tags")
    # The text is decoded already, so the declaration goes; its line, and any above it, stay.
    text = re.sub(r"\A\s*<\?xml\s[^>]*>", lambda found: "\n" * found[0].count("\n"), source.text)
    try:
        try:
            return _tree(source, text)
        except ParseError as error:
            if "unbound prefix" not in str(error):
                raise
            return _tree(source, _with_prefixes_declared(text))
    except DefusedXmlException:
        raise source.error("XML entities are not allowed; remove the DOCTYPE") from None
    except ParseError as error:
        cause = str(error).split(": line")[0]
        raise source.error(f"not valid XML: {cause}", error.position[0]) from None


def _tree(source: Source, text: str) -> Element:
    builder = _Builder(source)
    parser = DefusedXMLParser(target=builder)
    builder.expat = parser.parser
    parser.feed(text)
    root: Element = parser.close()
    return root


def _with_prefixes_declared(text: str) -> str:
    """Many KML files use `gx:` or `xsi:` without declaring it, and Google Earth opens them."""
    root = next((found for found in _ROOT_TAG.finditer(text) if found[1]), None)
    if root is None:
        return text
    used = dict.fromkeys(found[1] or found[2] for found in _PREFIX.finditer(text))
    missing = [name for name in used if f"xmlns:{name}" not in root[2] and name[:3] != "xml"]
    added = "".join(f' xmlns:{name}="{name}"' for name in missing[:_MAX_UNDECLARED_PREFIXES])
    return text[: root.end(1)] + added + text[root.end(1) :]


class _Builder(TreeBuilder):
    expat: Any

    def __init__(self, source: Source) -> None:
        super().__init__(element_factory=_Node)
        self._source, self._depth = source, 0

    def start(self, tag: Any, attrs: Any, /) -> Any:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._source.error("nested too deeply", self.expat.CurrentLineNumber)
        node: Any = super().start(tag.rpartition("}")[2], attrs)
        node.line = self.expat.CurrentLineNumber
        return node

    def end(self, tag: Any, /) -> Any:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])
