"""Draw the gallery's pictures again, each by running its example. `make pictures` runs this."""

import contextlib
import re
import runpy
from pathlib import Path

import matplotlib
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
DPI = 80  # the widest figure then fits a page

matplotlib.use("agg")
matplotlib.rcParams["savefig.dpi"] = DPI
with contextlib.chdir(ROOT / "docs" / "pictures"):
    for name in re.findall(r"\(pictures/(\w+)\.png\)", (ROOT / "docs" / "gallery.md").read_text("utf-8")):
        (script,) = ROOT.glob(f"examples/**/{name}.py")
        runpy.run_path(str(script), run_name="__main__")
        picture = Image.open(f"{name}.png").convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
        picture.save(f"{name}.png", optimize=True)  # with a palette, in under half the bytes
