"""Writes deploy/requirements.lock, the exact packages of the image, from pyproject.toml.

Versions that are locked already are kept. With --upgrade, each goes to the newest that is allowed.
The file has versions and hashes but no address, so it installs from any index or mirror.
"""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LOCK = ROOT / "deploy" / "requirements.lock"
HEADER = "# The packages of the image. `make lock` writes this file from pyproject.toml.\n"


def main() -> None:
    # A universal lock has markers for every platform and for each Python from the oldest one up.
    command = ["pip", "compile", "pyproject.toml", "--universal", "--python-version", "3.11"]
    form = ["--generate-hashes", "--no-header", "--no-annotate", "--quiet"]
    uv = [sys.executable, "-m", "uv", *command, *form, "--output-file", str(LOCK), *sys.argv[1:]]
    subprocess.run(uv, cwd=ROOT, check=True)
    LOCK.write_text(HEADER + LOCK.read_text())


if __name__ == "__main__":
    main()
