"""The one place where a file is read and its bytes become text."""

import codecs
import os
import re
import sys
import warnings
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


@dataclass(frozen=True)
class Source:
    """A decoded file with LF line ends, and the way to complain about it."""

    name: str
    text: str

    @property
    def extension(self) -> str:
        return extension_of(self.name)

    def place(self, line: int | None) -> str:
        return self.name if line is None else f"{self.name}, line {line}"

    def error(self, message: str, line: int | None = None) -> FileError:
        return FileError(f"{self.place(line)}: {message}")

    def warn(self, message: str, line: int | None = None) -> None:
        warn(f"{self.place(line)}: {message}")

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


def decode(name: str, data: bytes) -> Source:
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
        text = _decode_legacy(name, data, error.start)
    # Ctrl-Z ends a DOS file, and some editors and loggers pad with NULs.
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise FileError(f"{name}: not a text file: it holds NUL bytes")
    if not text or text.isspace():
        raise FileError(f"{name}: the file is empty")
    return Source(name, _without_fence(_unify_line_ends(text)))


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


def _decode_legacy(name: str, data: bytes, first_bad: int) -> str:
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
    warn(
        f"{name}, line {line}: not UTF-8, so read as Windows-1252, giving {shown(sample, 60)}; "
        "if that is wrong, save the file as UTF-8"
    )
    return text
