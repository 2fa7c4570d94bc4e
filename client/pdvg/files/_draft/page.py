"""A YAML file with comments, written a line at a time. Text from users' files stays text."""

import textwrap

from google.protobuf.message import Message

from pdvg._display import printable
from pdvg._protobuf import is_repeated
from pdvg.files._documents.scalars import FILL_IN
from pdvg.files._documents.yaml_text import quoted

_WIDTH = 100


class Page:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.assumed: list[str] = []
        self.to_fill_in: list[str] = []

    def add(self, *lines: str) -> None:
        """Lines of our own. Whatever came from a file goes through `quoted` or `number` first."""
        self.lines += lines

    def comment(self, text: str, indent: int = 0) -> None:
        margin = " " * indent + "# "
        self.lines += textwrap.wrap(
            printable(text), _WIDTH, initial_indent=margin, subsequent_indent=margin
        )

    def assume(self, what: str, advice: str = "", indent: int = 0) -> None:
        self.assumed.append(what)
        self.comment(f"ASSUMED: {what}. {advice}", indent)

    def blank(self, line: str, what: str) -> None:
        """A line with `{}` for each value that only the user knows."""
        self.lines.append(line.replace("{}", FILL_IN))
        self.to_fill_in.append(f"line {len(self.lines)}: {what}")

    def fields(self, message: Message, indent: int, *, as_item: bool = False) -> None:
        """Those that are set, in block style, but with each point on one line."""
        lines = _block(message)
        for index, line in enumerate(lines):
            mark = ("- " if index == 0 else "  ") if as_item else ""
            self.lines.append(" " * indent + mark + line)


def number(value: float) -> str:
    """In a form that is a number to YAML 1.1 too, which wants a point before an exponent."""
    text = f"{value:.12g}"
    return text.replace("e", ".0e") if "e" in text and "." not in text else text


def in_line(message: Message) -> str:
    """Of a message that holds only numbers, such as a point."""
    pairs = (f"{field.name}: {number(value)}" for field, value in message.ListFields())
    return f"{{{', '.join(pairs)}}}"


def _block(message: Message) -> list[str]:
    def nested(value: Message) -> list[str]:
        return [in_line(value)] if value.DESCRIPTOR.name == "Point" else _block(value)

    lines = []
    # The long lists go last, where they hide nothing.
    for field, value in sorted(message.ListFields(), key=lambda pair: is_repeated(pair[0])):
        if isinstance(value, str | float):
            lines.append(
                f"{field.name}: {quoted(value) if isinstance(value, str) else number(value)}"
            )
        elif is_repeated(field):
            lines.append(f"{field.name}:")
            for first, *rest in map(nested, value):
                lines += [f"  - {first}", *(f"    {line}" for line in rest)]
        elif value.DESCRIPTOR.name == "Point":
            lines.append(f"{field.name}: {in_line(value)}")
        else:
            lines += [f"{field.name}:", *(f"  {line}" for line in _block(value))]
    return lines
