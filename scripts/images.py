"""Redraws the manual's pictures by running the snippets of their pages, or of the pages named."""

import re
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

from pdvg_service.server import private_server

DOCS = Path(__file__).resolve().parent.parent / "docs"
PAGES = ("plots", "tutorial")
SETTINGS = {"backend": "Agg", "savefig.dpi": 110, "savefig.bbox": "tight"}


def main() -> None:
    import matplotlib

    matplotlib.rcParams.update(SETTINGS)
    (DOCS / "images").mkdir(exist_ok=True)
    with private_server() as address:
        for page in sys.argv[1:] or PAGES:
            redraw(page, address)


def redraw(page: str, address: str) -> None:
    text = (DOCS / f"{page}.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        if (files := DOCS.parent / "examples" / page).is_dir():
            shutil.copytree(files, folder, dirs_exist_ok=True)
        exec(code.replace("127.0.0.1:50051", address), {})
        for picture in sorted(Path().glob("*.png")):
            with Image.open(picture) as image:
                small = image.convert("RGB").quantize(256, dither=Image.Dither.NONE)
            small.save(target := DOCS / "images" / picture.name, optimize=True)
            print(f"{target}: {target.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
