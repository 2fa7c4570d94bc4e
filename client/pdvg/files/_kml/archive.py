"""KMZ: a ZIP archive that holds a KML file."""

import io
import zipfile
import zlib
from pathlib import PurePosixPath

from pdvg.files._io import xml_text
from pdvg.files._io.input import Source, listed, shown, too_large

_MAIN_FILE = "doc.kml"


def unpack(archive_file: Source, data: bytes) -> bytes:
    """The KML of a KMZ archive. Any other archive comes back as it is."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if _is_kml(member.filename)]
            if not members:
                return data
            main = _main(archive_file, members)
            if main.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise archive_file.error("a KMZ archive must be compressed with deflate")
            with archive.open(main) as member:
                text = member.read(xml_text.MAX_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError, OSError) as error:
        raise archive_file.error(f"the archive cannot be read: {shown(error, 80)}") from None
    if len(text) > xml_text.MAX_BYTES:
        raise too_large(archive_file.name, xml_text.MAX_BYTES, "XML")
    return text


def _is_kml(name: str) -> bool:
    """macOS adds a `__MACOSX/._name` entry for each file, which holds its attributes."""
    path = PurePosixPath(name.replace("\\", "/"))
    is_attributes = "__MACOSX" in path.parts or path.name.startswith("._")
    return path.suffix.lower() == ".kml" and not is_attributes


def _main(archive_file: Source, members: list[zipfile.ZipInfo]) -> zipfile.ZipInfo:
    if len(members) == 1:
        return members[0]
    names = [shown(member.filename) for member in members]
    for index, member in enumerate(members):
        if member.filename.lower() == _MAIN_FILE:
            del names[index]
            archive_file.warn(f"only {_MAIN_FILE} is read, not {listed(names)}")
            return member
    problem = f"holds {len(members)} KML files ({listed(names)}); unpack the one to read"
    raise archive_file.error(problem)
