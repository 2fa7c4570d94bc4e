import subprocess
import sys
import tomllib

from packaging.requirements import Requirement
from packaging.version import Version

import pdvg
from tests.operations import ROOT


def floors(requirements):
    return {
        requirement.name: Version(clause.version)
        for requirement in map(Requirement, requirements)
        for clause in requirement.specifier
        if clause.operator == ">="
    }


def test_the_sdks_dependencies_and_version_are_the_roots():
    root, sdk = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (ROOT, ROOT / "client")
    )
    served = floors(root["dependencies"])
    for name, floor in floors(sdk["dependencies"] + sdk["optional-dependencies"]["plot"]).items():
        assert floor <= served[name], name
    assert sdk["requires-python"] == root["requires-python"]
    assert pdvg.__version__ == root["version"]


def test_every_public_name_loads_without_a_heavy_library():
    code = "import sys; from pdvg import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "pdvg._async_client" in loaded
    assert not {"scipy", "numba", "shapely", "matplotlib", "pyproj", "pdvg_service"} & set(loaded)
