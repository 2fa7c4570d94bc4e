import codecs
import io
import os
import random
import stat
import warnings
import zipfile

import pytest

import pdvg
from pdvg.files._io.output import write_atomically
from tests.client.files.support import GEODETIC, SAMPLES, refusal, route, scenario

SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "two marks": lambda text: codecs.BOM_UTF8 + text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be with a mark": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16-le without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: f"\n\n{text}\n\n".encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
    "markdown fence": lambda text: f"```text\n{text}```\n".encode(),
}
ROUTES = [*GEODETIC, "csv", "json", "yaml"]


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_format_as_people_save_it(tmp_path, file, form):
    clean = SAMPLES / "scenario.yaml"
    where = pdvg.load_scenario(clean)
    assert pdvg.load_scenario(file("s.yaml", SAVED_AS[form](clean.read_text("utf-8")))) == where
    for extension in ROUTES:
        pdvg.save_route(route(), clean := tmp_path / f"clean.{extension}", where)
        untidy = file(f"untidy.{extension}", SAVED_AS[form](clean.read_text("utf-8")))
        assert pdvg.load_path(untidy, where) == pdvg.load_path(clean, where)


def test_a_code_page_is_guessed_aloud(file):
    with pytest.warns(pdvg.FileWarning, match="line 2: not UTF-8.*Windows-1252.*Île – €") as caught:
        loaded = pdvg.load_scenario(file("s.yaml", "---\r\nname: Île – €".encode("cp1252")))
    assert loaded.name == "Île – €"
    assert caught[0].filename == __file__


def test_a_stray_byte_spoils_nothing_else(file):
    with pytest.warns(pdvg.FileWarning, match="line 2"):
        assert pdvg.load_scenario(file("s.yaml", "name: Île\n#".encode() + b"\xe9")).name == "Île"


def test_a_declared_encoding_is_followed(file):
    text = '<?xml version="1.0" encoding="windows-1251"?><gpx>{0}{0}</gpx>'.format(
        '<rte><name>Путь</name><rtept lat="1" lon="2"/></rte>'
    )
    assert "'Путь'" in refusal(pdvg.load_path, file("r.gpx", text.encode("cp1251")))


def _zip(name, content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return stream.getvalue()


def _alias_bomb():
    levels = (f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 30))
    return "\n".join(["a0: &a0 [1]", *levels])


HOSTILE = {
    "empty.json": (lambda: b" \n", "the file is empty"),
    "binary.json": (lambda: bytes(range(256)), "not a text file"),
    "cut.json": (lambda: "{}".encode("utf-16")[:-1], "damaged UTF-16"),
    "book.csv": (lambda: _zip("xl/workbook.xml", ""), "export the sheet as CSV"),
    "deep.json": (lambda: "[" * 100_000, "nested too deeply"),
    "deep.yaml": (lambda: "a: " + "[" * 100_000, "nest"),
    "deep.geojson": (lambda: '{"type":' + "[" * 200 + "]" * 200 + "}", "nested too deeply"),
    "deep.kml": (lambda: "<kml>" + "<Folder>" * 100_000, "nested too deeply"),
    "wide.json": (lambda: "[" + "[]," * 2_000_001 + "[]]", "too large"),
    "long.yaml": (lambda: "waypoints: [" + "1," * 5_000_000 + "]", "limit for YAML is 8 MiB"),
    "long.csv": (lambda: "north_m,east_m\n" + "1,2\n" * 1_000_001, "too large"),
    "wide.csv": (lambda: "north_m,east_m" + "," * 10_000 + "\n1,2" * 10_000, "too large"),
    "wide.kml": (lambda: "<kml>" + "<a/>" * 2_000_000, "too large"),
    "nested.yaml": (lambda: "a: " + "[" * 70 + "]" * 70, "nested too deeply"),
    "bomb.yaml": (_alias_bomb, "aliases expand"),
    "bomb.kmz": (lambda: _zip("doc.kml", " " * (33 << 20)), "too large"),
    "bomb.kml": (lambda: '<!DOCTYPE k [<!ENTITY a "b">]><kml>&a;</kml>', "entities"),
    "outside.gpx": (
        lambda: '<!DOCTYPE g [<!ENTITY a SYSTEM "other.txt">]><gpx>&a;</gpx>'.encode("utf-16"),
        "entities",
    ),
    "page.kml": (lambda: "<html></html>", "neither KML nor GPX"),
    "prose.txt": (lambda: "Dear all,", "not GeoJSON, KML"),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_refusals(file, name):
    content, cause = HOSTILE[name]
    assert cause in refusal(pdvg.load_path, file(name, content()))


def test_unreadable_inputs(tmp_path):
    with open(huge := tmp_path / "huge.json", "wb") as stream:
        stream.truncate(2 << 30)
    for load in (pdvg.load_scenario, pdvg.load_path, pdvg.load_result):
        assert "too large" in refusal(load, huge)
        assert "absent.json: no such file" in refusal(load, tmp_path / "absent.json")
        assert "it is a folder" in refusal(load, tmp_path)
    huge.unlink()
    assert "too large" in refusal(pdvg.load_scenario, "/dev/zero")


@pytest.mark.parametrize("extension", ROUTES)
def test_damaged_files_never_crash(tmp_path, extension):
    rng, path = random.Random(extension), tmp_path / f"r.{extension}"
    pdvg.save_route(route(), path, scenario())
    clean, refused = path.read_bytes(), 0
    pieces = [
        b"",
        b"null",
        b"NaN",
        b"1e999",
        b"[]",
        b"{}",
        b"\xff",
        *b"\" , \n < - : * '".split(b" "),
    ]
    for _ in range(250):
        data = bytearray(clean)
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(data))
            data[start : start + rng.choice([0, 1, 1, 4, 12])] = rng.choice(pieces)
        path.write_bytes(data)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", pdvg.FileWarning)
            try:
                pdvg.load_path(path, scenario())
            except pdvg.FileError as error:
                refused += 1
                assert path.name in str(error)
    assert refused > 100


def test_a_failed_write_leaves_the_old_file(tmp_path, file, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = file("a.json", "old")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in refusal(write_atomically, path, b"new")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_writing_keeps_links_and_permissions(tmp_path, file):
    target, link = file("a.json", "old"), tmp_path / "link.json"
    target.chmod(0o600)
    link.symlink_to(target)
    write_atomically(link, b"new")
    assert link.is_symlink() and target.read_text() == "new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


def test_writing_to_a_pipe(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(path, b"through")
    assert os.read(reader, 100) == b"through" and path.is_fifo()
    os.close(reader)


def test_unwritable_targets(tmp_path, file, monkeypatch):
    assert "it is a folder" in refusal(write_atomically, tmp_path, b"")
    assert "there is no folder" in refusal(write_atomically, tmp_path / "no" / "a.json", b"")
    assert "cannot be written" in refusal(write_atomically, tmp_path / ("a" * 300), b"")
    assert "use .json" in refusal(pdvg.save_scenario, scenario(), tmp_path / "a.kml")
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(os, "access", lambda *_: False)  # Permissions do not bind root.
    assert "read-only" in refusal(write_atomically, tmp_path / "a.json", b"")
    assert "read-only" in refusal(write_atomically, file("b.json", "old"), b"")
