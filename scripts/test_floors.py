"""Runs the SDK's tests on the oldest version of each package that client/pyproject.toml allows.

The SDK is installed alone, in build/floors. Tests that need a server start one from the environment
that runs this script, so an old gRPC client speaks to the newest server, as it would in a host
system. Further arguments go to pytest.
"""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "build" / "floors"
PYTHON = FOLDER / "bin" / "python"
TEST_TOOLS = ["pytest", "prometheus-client", "trustme"]
TESTS = [
    "tests/client/test_clients.py",
    "tests/client/test_results.py",
    "tests/client/test_whole_sdk.py",
    "tests/compatibility/test_first_release.py",
]


def install() -> None:
    project = tomllib.loads((ROOT / "client" / "pyproject.toml").read_text())["project"]
    allowed = project["dependencies"] + project["optional-dependencies"]["plot"]
    pins = [requirement.partition(",")[0].replace(">=", "==") for requirement in allowed]
    stamp, wanted = FOLDER / "installed", "\n".join(pins + TEST_TOOLS)
    if not (stamp.exists() and stamp.read_text() == wanted):
        subprocess.run(
            [sys.executable, "-m", "venv", "--clear", "--without-pip", FOLDER], check=True
        )
        pip = [sys.executable, "-m", "pip", "--python", str(PYTHON), "install", "--quiet"]
        sdk = ["--editable", str(ROOT / "client")]
        subprocess.run([*pip, "--no-compile", *sdk, *pins, *TEST_TOOLS], check=True)
        stamp.write_text(wanted)


def main() -> int:
    install()
    if sys.argv[1:] == ["--install-only"]:
        return 0
    environment = {**os.environ, "PDVG_TEST_SERVER_PYTHON": sys.executable}
    pytest = [str(PYTHON), "-m", "pytest", "-m", "not slow", "-p", "no:cacheprovider"]
    return subprocess.run([*pytest, *TESTS, *sys.argv[1:]], cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    sys.exit(main())
