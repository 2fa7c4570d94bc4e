"""The scripts that choose the image's kernels, with stand-ins for the processor and the command."""

import os
import shutil
import subprocess

import pytest

from tests.operations import ROOT

NEHALEM = "fpu sse2 pni ssse3 cx16 sse4_1 sse4_2 popcnt lahf_lm"
SANDY_BRIDGE = f"{NEHALEM} xsave avx"
HASWELL = f"{SANDY_BRIDGE} fma movbe f16c abm bmi1 avx2 bmi2"
KNIGHTS_LANDING = f"{HASWELL} avx512f avx512pf avx512er avx512cd"
SKYLAKE_SERVER = f"{HASWELL} avx512f avx512dq avx512cd avx512bw avx512vl"
EVERY_LEVEL = "x86-64-v4 x86-64-v3 generic"


def run(script, folder, *arguments, **variables):
    """The words that a script prints, with the programs in `folder` ahead of the system's."""
    environment = {"PATH": f"{folder}:{os.environ['PATH']}", **variables}
    return subprocess.check_output(["sh", script, *arguments], env=environment, text=True).split()


def stand_in(file, body):
    file.write_text(f"#!/bin/sh\n{body}\n")
    file.chmod(0o755)


@pytest.mark.parametrize(
    ("machine", "flags", "levels"),
    [
        ("x86_64", NEHALEM, "generic"),
        ("x86_64", SANDY_BRIDGE, "generic"),
        ("x86_64", HASWELL.replace(" fma ", " fma4 "), "generic"),
        ("x86_64", HASWELL, "x86-64-v3 generic"),
        ("x86_64", KNIGHTS_LANDING, "x86-64-v3 generic"),
        ("x86_64", SKYLAKE_SERVER, EVERY_LEVEL),
        ("x86_64", None, "generic"),
        ("aarch64", SKYLAKE_SERVER, "generic"),
    ],
)
def test_a_level_is_offered_only_with_all_of_its_instructions(tmp_path, machine, flags, levels):
    stand_in(tmp_path / "uname", f"echo {machine}")
    if flags:
        (tmp_path / "cpuinfo").write_text(f"processor\t: 0\nflags\t\t: {flags}\nbugs\t\t:\n")
    assert run(ROOT / "deploy/cpu_levels.sh", tmp_path, tmp_path / "cpuinfo") == levels.split()


@pytest.mark.parametrize(
    ("builder", "runner", "named", "taken"),
    [
        (EVERY_LEVEL, EVERY_LEVEL, "", "x86-64-v4"),
        (EVERY_LEVEL, "generic", "", "generic"),
        ("x86-64-v3 generic", EVERY_LEVEL, "", "x86-64-v3"),
        (EVERY_LEVEL, EVERY_LEVEL, "znver2", "znver2"),
    ],
)
def test_the_image_starts_on_the_best_kernels_it_holds(tmp_path, builder, runner, named, taken):
    programs, kernels, cache = (tmp_path / name for name in ("bin", "kernels", "cache"))
    programs.mkdir()
    for name in ("compile_kernels.sh", "entrypoint.sh"):
        shutil.copy(ROOT / "deploy" / name, programs)
    stand_in(programs / "cpu_levels.sh", "printf '%s\\n' $LEVELS")
    stand_in(programs / "python", 'mkdir -p "$PDVG_CACHE_DIR/$NUMBA_CPU_NAME"')
    stand_in(
        programs / "pdvg",
        'test -d "$PDVG_CACHE_DIR/$NUMBA_CPU_NAME" && echo "$NUMBA_CPU_NAME" "$@"',
    )

    building = {"LEVELS": builder, "KERNEL_CPU": named, "PDVG_CACHE_DIR": str(kernels)}
    run(programs / "compile_kernels.sh", programs, **building)
    running = {"LEVELS": runner, "KERNEL_CPU": named, "PDVG_CACHE_DIR": str(cache)}
    assert run(programs / "entrypoint.sh", programs, "serve", **running) == [taken, "serve"]
