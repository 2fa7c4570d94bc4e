"""Generates client/pdvg/v1 from proto/. With --check, fails if the committed code is stale.

That is the Python code of the contract, and the JSON Schema of a scenario file.

Generated code refuses to load on a protobuf or grpcio that is older than its generator, so the
generator is the oldest that the SDK supports. That grpcio-tools cannot share an environment with
the newest protobuf. The first run therefore installs it into a folder of its own, inside the
virtual environment, and later runs find it there.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from pathlib import Path

import json_schema

ROOT = Path(__file__).resolve().parent.parent
TARGET = ROOT / "client" / "pdvg" / "v1"


def install_generator() -> Path:
    """The folder that holds the pinned grpcio-tools, which is installed if it is missing."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    [requirement] = project["dependency-groups"]["generate"]
    folder = Path(sys.prefix, "generators", requirement.replace("==", "-"))
    if not folder.is_dir():
        folder.parent.mkdir(exist_ok=True)
        # The compiler is self-contained, so it needs none of the packages that it declares.
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
        with tempfile.TemporaryDirectory(dir=folder.parent) as staging:
            unpacked = Path(staging, "unpacked")
            subprocess.run([*pip, "--target", unpacked, requirement], check=True)
            unpacked.rename(folder)  # An interrupted install leaves no half-filled folder.
    return folder


def generate() -> dict[str, bytes]:
    """The generated files, by name."""
    protos = sorted(str(p.relative_to(ROOT / "proto")) for p in ROOT.glob("proto/pdvg/v1/*.proto"))
    plugin = Path(sysconfig.get_path("scripts")) / "protoc-gen-mypy"
    protoc = [sys.executable, "-m", "grpc_tools.protoc", f"--proto_path={ROOT / 'proto'}"]
    environment = {**os.environ, "PYTHONPATH": str(install_generator())}
    with tempfile.TemporaryDirectory() as out:
        messages = [f"--plugin={plugin}", f"--python_out={out}", f"--mypy_out=quiet:{out}"]
        subprocess.run([*protoc, *messages, *protos], check=True, env=environment)
        service = [f"--grpc_python_out={out}", "pdvg/v1/planner_service.proto"]
        subprocess.run([*protoc, *service], check=True, env=environment)
        files = {p.name: p.read_bytes() for p in Path(out, "pdvg", "v1").iterdir()}
        descriptors = Path(out, "descriptors.binpb")
        with_comments = [f"--descriptor_set_out={descriptors}", "--include_source_info"]
        subprocess.run([*protoc, *with_comments, *protos], check=True, env=environment)
        files[json_schema.FILE_NAME] = json_schema.scenario_schema(descriptors.read_bytes())
    return {**files, "__init__.py": b'"""Generated from proto/pdvg/v1 by `make generate`."""\n'}


def main() -> None:
    fresh = generate()
    present = {p.name: p.read_bytes() for p in TARGET.iterdir() if p.is_file()}
    stale = sorted(name for name in fresh | present if fresh.get(name) != present.get(name))
    if "--check" in sys.argv[1:]:
        if stale:
            sys.exit(f"Run `make generate`. Out of date: {', '.join(stale)}")
        return
    for name in stale:
        if name in fresh:
            (TARGET / name).write_bytes(fresh[name])
        else:
            (TARGET / name).unlink()


if __name__ == "__main__":
    main()
