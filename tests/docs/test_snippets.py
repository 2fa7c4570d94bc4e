"""Every `python` and `sh` block of the manual runs."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.docs.pages import PAGES, ROOT, blocks, page_id
from tests.servers import clean_environment

RUN = ("python", "sh")
# The same languages by other names, whose blocks would go untested.
SYNONYMS = {"py", "python3", "pycon", "bash", "shell", "zsh"}
TIMEOUT_S = 600


def aimed_at(server, language, code):
    """With the test's own server in place of the default one, named or implied."""
    code = re.sub(r"(127\.0\.0\.1|localhost):50051", server.address, code)
    code = re.sub(r"(127\.0\.0\.1|localhost):9464", server.ports["metrics"], code)
    if language == "python":
        return re.sub(r"Client\((?=\s*(\)|(?!address)\w+=))", f'Client("{server.address}", ', code)
    return re.sub(r"pdvg health(?!.*--server)", f"pdvg health --server {server.address}", code)


def run_page(page, server, folder):
    """Its exit code and its output."""
    runnable = [
        (language, line, aimed_at(server, language, code))
        for language, line, code in blocks(page)
        if language in RUN
    ]
    environment = clean_environment(
        PATH=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        MPLBACKEND="Agg",
        no_proxy="127.0.0.1,localhost",
    )
    if page.name != "README.md":
        # Spares each command the start of a server of its own.
        environment["PDVG_SERVER"] = server.address
    (work := folder / "work").mkdir()
    if (files := ROOT / "examples" / page.stem).is_dir():  # The page's reader works in a copy.
        shutil.copytree(files, work, dirs_exist_ok=True)
    with (folder / "output").open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("run_blocks.py")],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            cwd=work,
            env=environment,
            start_new_session=True,
        )
        try:
            process.communicate(json.dumps([str(page), runnable]).encode(), TIMEOUT_S)
        finally:
            with suppress(ProcessLookupError):  # Whatever a block left in the background.
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
    return process.returncode, (folder / "output").read_text(errors="replace")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(one[0] in RUN for one in blocks(page))], ids=page_id
)
def test_snippets_run(page, server, tmp_path):
    code, output = run_page(page, server, tmp_path)
    assert code == 0, output[-4000:]


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_no_block_escapes_by_its_language_name(page):
    assert [(language, line) for language, line, _ in blocks(page) if language in SYNONYMS] == []


@pytest.mark.parametrize(
    "block", ["```sh\nfalse | cat\necho on\n```", "```python\nassert kept == 2\n```"]
)
def test_a_broken_block_fails_its_page(block, server, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```python\nkept = 1\n```\n\n{block}\n")
    code, output = run_page(page, server, tmp_path)
    assert code != 0
    assert "page.md, line 5" in output
    assert "NameError" not in output
