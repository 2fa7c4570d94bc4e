import subprocess
import sys

import pytest

from pdvg_service.engine.compiled import cache

UNUSED_KERNELS = """
import gc, numba
from pdvg_service.engine.warm_up import warm_up
warm_up()
kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher)]
ours = [k for k in kernels if k.py_func.__module__.startswith("pdvg")]
ours = [k for k in ours if k.targetoptions.get("nogil")]
print(len(ours), *(k.py_func.__name__ for k in ours if len(k.signatures) != 1))
"""


def test_warming_up_compiles_every_kernel_once():
    output = subprocess.run(
        [sys.executable, "-c", UNUSED_KERNELS], capture_output=True, text=True, check=True
    )
    count, *unused = output.stdout.split()
    assert int(count) > 20
    assert unused == []
    assert cache.is_cached(monte_carlo=True)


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
