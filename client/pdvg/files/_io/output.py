"""Writing a file whole or not at all."""

import contextlib
import os
import stat

from pdvg.errors import FileError
from pdvg.files._io.input import FilePath, extension_of, shown


def check_extension(
    path: FilePath, known: tuple[str, ...], kind: str, *, optional: bool = False
) -> None:
    """Raise FileError unless the extension is a known one or, if `optional`, there is none."""
    extension = extension_of(path)
    if extension not in known and (extension or not optional):
        problem = (
            f"{shown(extension)} is not a format" if extension else "no extension names a format"
        )
        raise FileError(f"{os.fspath(path)}: {problem} for {kind}; use {', '.join(known)}")


def check_writable(path: FilePath) -> None:
    """Raise FileError now if `write_atomically(path, ...)` is bound to fail."""
    name = os.fspath(path)
    if not name or "\0" in name:
        raise FileError(f"{name!r} is not a file name")
    if os.path.isdir(name) or name.endswith(("/", os.sep)):
        raise FileError(f"{name}: cannot be written: it is a folder")
    if os.path.exists(name) and not os.access(name, os.W_OK):
        raise FileError(f"{name}: cannot be written: it is read-only")
    if _is_stream(name):
        return
    folder = os.path.dirname(os.path.realpath(name))
    if not os.path.isdir(folder):
        raise FileError(f"{name}: cannot be written: there is no folder {folder}")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise FileError(f"{name}: cannot be written: the folder {folder} is read-only")


def write_atomically(path: FilePath, data: bytes) -> None:
    """Put `data` at `path`; on any failure, what was there stays as it was.

    A symbolic link is followed and an existing file keeps its permissions. A pipe or a device
    cannot be replaced, so it is written to directly.
    """
    name = os.fspath(path)
    check_writable(name)
    try:
        if _is_stream(name):
            with open(name, "ab") as stream:
                stream.write(data)
        else:
            _replace(os.path.realpath(name), data)
    except OSError as error:
        raise FileError(f"{name}: cannot be written: {error.strerror}") from None


def _is_stream(name: str) -> bool:
    # /dev/stdout may lead to a regular file, which the shell holds open.
    if name.startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/")):
        return True
    return os.path.exists(name) and not os.path.isfile(name)


def _replace(target: str, data: bytes) -> None:
    temporary = os.path.join(os.path.dirname(target), f".pdvg-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            with contextlib.suppress(OSError):  # No such file yet, or no modes on this volume.
                os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        raise
