"""Draw the manual's pictures again: each is the last figure of the code just above it.

python scripts/draw_pictures.py docs/checking.md docs/plots.md
"""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

CODE_OR_PICTURE = re.compile(r"^```python\n(?P<code>.*?)^```|^!\[[^]]*\]\((?P<picture>[^)]+)\)", re.DOTALL | re.M)


def draw(page: Path) -> None:
    namespace: dict[str, object] = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for part in CODE_OR_PICTURE.finditer(page.read_text(encoding="utf-8")):
            if part["code"]:
                plt.close("all")
                exec(part["code"], namespace)
            elif plt.get_fignums():
                plt.savefig(page.parent / part["picture"], dpi=110)


if __name__ == "__main__":
    plt.switch_backend("agg")
    for name in sys.argv[1:]:
        draw(Path(name).resolve())
