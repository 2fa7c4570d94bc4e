"""The tutorial's way from a user's files to a report is short, and prints what the page shows."""

import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from tests.client.files.support import CASES
from tests.docs.pages import ROOT, blocks

FILES = ROOT / "examples" / "tutorial"


def words(text):
    """Its lines, without their figures and their alignment."""
    return [" ".join(re.sub(r"[\d.e-]*\d", "0", line).split()) for line in text.splitlines()]


def test_two_commands_and_one_edit_give_a_report(cli, folder):
    shutil.copytree(FILES, folder, dirs_exist_ok=True)
    page = blocks(ROOT / "docs" / "tutorial.md")
    init, edit, evaluate = [code.strip() for language, _, code in page if language == "sh"][:3]
    shown = [code for language, _, code in page if language == "text"]

    drafted = cli("", *shlex.split(init)[1:])
    assert (drafted.code, drafted.out) == (0, shown[0])
    assert Path("mine.yaml").read_text().count("FILL_IN") == 1
    subprocess.run(edit, shell=True, check=True)
    ran = cli("", *shlex.split(evaluate.partition("||")[0])[1:])
    assert ran.code == 3
    assert set(words(shown[1])) <= set(words(ran.err + ran.out))
    assert "fence exclusion circle 1" in Path("report.html").read_text()


def test_the_tutorials_files_are_the_cases():
    for name in ("fenced.plan", "zones.geojson"):
        assert json.loads((FILES / name).read_text()) == json.loads((CASES / name).read_text())
    assert (FILES / "radars.csv").read_text() == (CASES / "radars.csv").read_text()
