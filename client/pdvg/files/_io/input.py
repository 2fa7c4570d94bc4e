"""The one place where a file is read and its bytes become text."""

import codecs
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from pdvg.errors import FileError, FileWarning

FilePath = str | os.PathLike[str]

MIB = 1 << 20
MAX_DEPTH = 64
MAX_PATH_BYTES = 256 * MIB
MAX_YAML_BYTES = 8 * MIB

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a ZIP archive or a workbook; unpack it, or export the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; export the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"{\\rtf": "rich text; save it as plain text",
    b"%PDF": "a PDF document",
    b"ULog\x01\x12\x35": "a PX4 ULog; export the topic vehicle_global_position with ulog2csv",
    b"\xa3\x95\x80": "a binary ArduPilot log; export its POS messages as CSV with mavlogdump.py",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.:-]+)["']""")


def extension_of(path: FilePath) -> str:
    return os.path.splitext(path)[1].lower()


def shown(value: object, width: int = 40) -> str:
    """Something from a file, quoted, shortened and safe to print on a terminal."""
    text = str(value)
    return repr(text if len(text) <= width else text[:width] + "…")


def listed(items: list[str], most: int = 5) -> str:
    """The first few items, and a count of the rest."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def warn(message: str) -> None:
    """Issue a FileWarning, attributed to the nearest caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("pdvg.files."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FileWarning, stacklevel=level)


class Spot:
    """Where something stands in a file: its line and, where that may not be enough, a label.

    The line may be given as a function, since finding it in a JSON file costs a second pass.
    """

    __slots__ = ("_line", "label")

    def __init__(self, line: int | Callable[[], int | None] | None, label: str = "") -> None:
        self._line, self.label = line, label

    def __str__(self) -> str:
        if callable(self._line):
            self._line = self._line()
        if self._line is None:
            return self.label
        return f"line {self._line} ({self.label})" if self.label else f"line {self._line}"


def listed_spots(spots: Iterable[Spot], most: int = 3) -> str:
    """The first few spots, each once, and a count of the rest."""
    distinct = list(dict.fromkeys(spots))
    rest = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(dict.fromkeys(map(str, distinct[:most]))) + rest


# A line, a spot, several spots, or the file as a whole.
At = int | Spot | list[Spot] | None


@dataclass(frozen=True)
class Source:
    """A decoded file with LF line ends, and the way to complain about it."""

    name: str
    text: str
    held: list[str] | None = None
    """If given, warnings wait here until the whole file is read, so that they can be ordered."""

    @property
    def extension(self) -> str:
        return extension_of(self.name)

    def place(self, at: At) -> str:
        spots = at if isinstance(at, list) else [at if isinstance(at, Spot) else Spot(at)]
        where = listed_spots(spots)
        return f"{self.name}, {where}" if where else self.name

    def error(self, message: str, at: At = None) -> FileError:
        return FileError(f"{self.place(at)}: {message}")

    def warn(self, message: str, at: At = None, *, first: bool = False) -> None:
        text = f"{self.place(at)}: {message}"
        if self.held is None:
            warn(text)
        else:
            self.held.insert(0 if first else len(self.held), text)

    def release_warnings(self) -> None:
        while self.held:
            warn(self.held.pop(0))

    def line_at(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def limit_size(self, limit: int, kind: str) -> None:
        if len(self.text) > limit:
            raise too_large(self.name, limit, kind)


def too_large(name: str, limit: int, kind: str) -> FileError:
    return FileError(f"{name}: too large: the limit for {kind} is {limit // MIB} MiB")


def read_bytes(path: FilePath, limit: int, kind: str) -> bytes:
    """All of a file or a pipe, unless it holds more than `limit` bytes."""
    name = os.fspath(path)
    chunks: list[bytes] = []
    try:
        with open(name, "rb") as stream:
            if os.fstat(stream.fileno()).st_size > limit:
                raise too_large(name, limit, kind)
            while chunk := stream.read(MIB):
                chunks.append(chunk)
                if len(chunks) * MIB > limit:
                    raise too_large(name, limit, kind)
    except FileNotFoundError:
        raise FileError(f"{name}: no such file") from None
    except (OSError, ValueError) as error:
        cause = "it is a folder" if os.path.isdir(name) else getattr(error, "strerror", error)
        raise FileError(f"{name}: cannot be read: {cause}") from None
    return b"".join(chunks)


def read(path: FilePath, limit: int, kind: str) -> Source:
    return decode(os.fspath(path), read_bytes(path, limit, kind))


def decode(name: str, data: bytes, held: list[str] | None = None) -> Source:
    """Decode by the byte-order mark, the XML declaration or as UTF-8; failing that, guess aloud."""
    for signature, what in _NOT_TEXT.items():
        if data.startswith(signature):
            raise FileError(f"{name}: not a text file: it is {what}")
    marked = _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise FileError(
                f"{name}: damaged {marked.upper()} text at byte {error.start}"
            ) from None
        text = _decode_legacy(Source(name, "", held), data, error.start)
    # Ctrl-Z ends a DOS file, and some editors and loggers pad with NULs.
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise FileError(f"{name}: not a text file: it holds NUL bytes")
    if not text or text.isspace():
        raise FileError(f"{name}: the file is empty")
    return Source(name, _without_fence(_unify_line_ends(text)), held)


def _without_fence(text: str) -> str:
    """Text that was copied from Markdown, without its ``` lines. The others keep their numbers."""
    opening = re.match(r"(\s*+)```\w* *(?=\n)", text)
    if not opening or not (body := text[opening.end() :].rstrip()).endswith("\n```"):
        return text
    return opening[1] + body.removesuffix("```")


def _unify_line_ends(text: str) -> str:
    return re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, wide encodings show by the NULs in the first two (ASCII) characters.
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get(tuple(byte == 0 for byte in data[:4]))  # type: ignore[arg-type]


def _decode_legacy(source: Source, data: bytes, first_bad: int) -> str:
    name = source.name
    if b"\x00" in data.rstrip(b"\x00"):
        raise FileError(f"{name}: not a text file: it holds NUL bytes")
    declared = _DECLARED.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, ValueError):
            raise FileError(
                f"{name}: cannot be read in its declared encoding, {shown(declared[1].decode())}"
            ) from None
    line = _unify_line_ends(data[:first_bad].decode()).count("\n") + 1
    # Byte by byte, since a line pasted into a UTF-8 file leaves the rest of it UTF-8.
    windows = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
    text = data.decode("utf-8", "surrogateescape").translate(windows)
    sample = _unify_line_ends(text).split("\n", line)[line - 1].strip()
    source.warn(
        f"not UTF-8, so read as Windows-1252, giving {shown(sample, 60)}; "
        "if that is wrong, save the file as UTF-8",
        line,
    )
    return text
