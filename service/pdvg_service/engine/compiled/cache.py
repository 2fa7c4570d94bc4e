"""Where the kernels' machine code is kept, and when it is out of date.

Numba's own cache notices an edit to a kernel's file, but not to the files of what it calls. So
each kernel's folder is named by a fingerprint: a hash of the text of its file and of every engine
file that this imports, directly or not. The fingerprint does not depend on where the engine is
installed, so a second install of the same version compiles nothing.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from numba.core.caching import UserProvidedCacheLocator

ENGINE = Path(__file__).parents[1]
_PACKAGE = __name__.rsplit(".", 2)[0]
# Parsing every file in full would add a fifth of a second to each start of the program.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|(?:.*\\\n)*.*)", re.M)
_COMMENT = re.compile(r"#.*")


class KernelLocator(UserProvidedCacheLocator):  # type: ignore[misc]
    """Tells numba the folder of a kernel."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file, self._lineno = file, function.__code__.co_firstlineno
        self._fingerprint = _fingerprint_of_kernels_in(file)
        self._cache_path = str(cache_root() / self._fingerprint)

    def get_source_stamp(self) -> str:
        return self._fingerprint

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "KernelLocator":
        return cls(function, file)


@cache
def cache_root() -> Path:
    """PDVG_CACHE_DIR, else the user's cache folder, else a private temporary folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for choice in (os.environ.get("PDVG_CACHE_DIR"), os.path.join(home, "pdvg")):
        if choice and not choice.startswith("~") and _writable(Path(choice)):
            return Path(choice).absolute()
    if hasattr(os, "getuid"):
        # The cache holds code, so a folder that another user could have filled will not do.
        shared = Path(tempfile.gettempdir(), f"pdvg-{os.getuid()}")
        if _writable(shared):
            status = shared.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o022:
                return shared
    return Path(tempfile.mkdtemp(prefix="pdvg-"))


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def fingerprint(sources: set[Path]) -> str:
    return hashlib.sha256(b"".join(sorted(map(_digest, sources)))).hexdigest()[:16]


@cache
def _fingerprint_of_kernels_in(file: str) -> str:
    return fingerprint(with_imports(Path(file)))


@cache
def _digest(source: Path) -> bytes:
    return hashlib.sha256(_text(source).encode()).digest()


def with_imports(source: Path, engine: Path = ENGINE) -> set[Path]:
    """A file, and every file under `engine` that it imports, directly or not."""
    found, pending = {source}, [source]
    while pending:
        new = _imported_files(pending.pop(), engine) - found
        found |= new
        pending += new
    return found


@cache
def _text(source: Path) -> str:
    return source.read_text(encoding="utf-8")


@cache
def _imported_files(source: Path, engine: Path) -> frozenset[Path]:
    folders = source.parent.relative_to(engine).parts if source.is_relative_to(engine) else ()
    names = _imported_names(_text(source), ".".join((_PACKAGE, *folders)))
    return frozenset(file for name in names if (file := _file_of(name, engine)))


def _imported_names(text: str, package: str) -> Iterator[str]:
    """The full name of everything that may be a module: in `from a import b`, both a and a.b."""
    for origin, listed in _IMPORT.findall(_COMMENT.sub("", text)):
        entries = re.sub(r"[()\\]", " ", listed).split(",")
        names = [entry.split()[0] for entry in entries if entry.strip()]
        if origin:
            origin = resolve_name(origin, package)
            yield origin
        yield from (f"{origin}.{name}" if origin else name for name in names)


@cache
def _file_of(name: str, engine: Path) -> Path | None:
    if not f"{name}.".startswith(f"{_PACKAGE}."):
        return None
    stem = os.path.join(engine, *name.removeprefix(_PACKAGE).split("."))
    choices = (os.path.join(stem, "__init__.py"), f"{stem}.py")
    return next((Path(choice) for choice in choices if os.path.isfile(choice)), None)
