import os
import subprocess
import sys

import pytest

from pdvg_service.engine.compiled import cache
from pdvg_service.engine.warm_up import is_compiled

UNUSED_KERNELS = """
import gc, numba
from pdvg_service.engine.warm_up import warm_up
warm_up()
kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher)]
ours = [k for k in kernels if k.py_func.__module__.startswith("pdvg")]
ours = [k for k in ours if k.targetoptions.get("nogil")]
print(len(ours), *(k.py_func.__name__ for k in ours if len(k.signatures) != 1))
"""
STAND_INS = """
import math
from pdvg_service.engine.compiled.jit import kernel

@kernel
def root(x):
    return math.sqrt(x)

@kernel
def root_of_root(x):
    return root(root(x))
"""


def test_warming_up_compiles_every_kernel_once():
    output = subprocess.run(
        [sys.executable, "-c", UNUSED_KERNELS], capture_output=True, text=True, check=True
    )
    count, *unused = output.stdout.split()
    assert int(count) > 20
    assert unused == []
    assert is_compiled()


def run_twice(tmp_path, first, second):
    """The output of `second`, in a new process which finds what `first` has compiled."""
    (tmp_path / "stand_ins.py").write_text(STAND_INS)
    environment = os.environ | {"PDVG_CACHE_DIR": str(tmp_path / "cache")}
    for statement in (first, second):
        command = [sys.executable, "-c", f"import sys; from stand_ins import *; {statement}"]
        output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    return output.split()


def test_a_cached_kernel_loads_without_the_compiler_and_can_still_be_linked(tmp_path):
    second = "print(root(16.0), 'numba.np.arraymath' in sys.modules, root_of_root(16.0))"
    assert run_twice(tmp_path, "root(1.0)", second) == ["4.0", "False", "2.0"]


def test_a_kernels_cache_depends_on_what_it_calls():
    engine = cache.ENGINE
    sources = cache.with_imports(engine / "analysis" / "peaks.py")
    assert {engine / "compiled" / "simd.py", engine / "types" / "scenario.py"} <= sources
    assert engine / "planning" / "search.py" not in sources


@pytest.mark.parametrize(
    "statement",
    [
        "from pdvg_service.engine.models.callee import value",
        "from pdvg_service.engine.models import callee",
        "from pdvg_service.engine.models import (\n    other,  # (No.)\n    callee as c,\n)",
        "from pdvg_service.engine.models import other, \\\n    callee",
        "import math, pdvg_service.engine.models.callee as callee",
        "from ..models.callee import value",
        "from ..models import callee",
        "from . import sibling",
        "def late():\n    from .sibling import callee",
    ],
)
def test_the_fingerprint_follows_every_form_of_import(tmp_path, statement):
    files = {
        "filter/caller.py": statement,
        "filter/sibling.py": "from ..models import callee",
        "models/callee.py": "value = 1",
        "models/unrelated.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    sources = cache.with_imports(tmp_path / "filter" / "caller.py", tmp_path)
    assert tmp_path / "models" / "callee.py" in sources
    assert tmp_path / "models" / "unrelated.py" not in sources
