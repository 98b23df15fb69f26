"""Run the tutorials as a reader would, and remake their pictures and the notebook.

python scripts/site/tutorials.py [PAGE ...]
"""

import json
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterable
from contextlib import chdir
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

FOLDER = Path(__file__).resolve().parents[2] / "docs" / "tutorials"
PAGES = sorted(set(FOLDER.glob("*.md")) - {FOLDER / "README.md"})
NOTEBOOK = FOLDER / "train-an-agent.ipynb"

_FENCE = re.compile(r"^```(\w*)\n(.*?)^```\n", re.DOTALL | re.MULTILINE)
_FILE_NAME = re.compile(r"# (\w+\.\w+)\n")


class Block(NamedTuple):
    language: str  # "prose" for what stands between fenced blocks
    text: str


def blocks_of(page: Path) -> list[Block]:
    parts = ["prose"]
    for i, part in enumerate(_FENCE.split(page.read_text(encoding="utf-8"))):
        parts += ["prose", part] if i and i % 3 == 0 else [part]
    pairs = zip(parts[::2], parts[1::2], strict=True)
    return [Block(language, text) for language, text in pairs if text.strip()]


def pictures_of(page: Path) -> list[Path]:
    links = re.findall(r"!\[.*?\]\((.*?)\)", page.read_text(encoding="utf-8"))
    return [page.parent / link for link in links]


def run(blocks: Iterable[Block]) -> None:
    """Follow the blocks in the present folder. One that starts with a file's name is saved."""
    names: dict[str, Any] = {"__name__": "tutorial"}
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    for language, text in blocks:
        if language != "prose" and (named := _FILE_NAME.match(text)):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, "<tutorial>", "exec"), names)
        elif language == "sh":
            sys.stdout.flush()
            subprocess.run(["sh", "-ec", text], env=os.environ | {"PATH": path}, check=True)


def notebook_of(page: Path) -> dict[str, Any]:
    cells = []
    for number, (language, text) in enumerate(blocks_of(page)):
        if language == "python" and (named := _FILE_NAME.match(text)):
            text = f"%%writefile {named[1]}\n{text[named.end() :]}"
        elif language == "sh":
            text = re.sub(r"^(?=\S)", "!", text, flags=re.MULTILINE)
        cell: dict[str, Any] = {"cell_type": "markdown", "id": f"cell-{number}", "metadata": {}}
        if language in ("python", "sh"):
            cell |= {"cell_type": "code", "execution_count": None, "outputs": []}
        elif language != "prose":
            text = f"```{language}\n{text}```"
        cells.append(cell | {"source": text.strip().splitlines(keepends=True)})
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}


def shrink(drawn: Path, out: Path) -> None:
    """Save a picture in 256 colours, which take a third of the bytes."""
    with Image.open(drawn) as image:
        small = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    small.save(out, optimize=True)


def main(pages: list[Path]) -> None:
    notebook = notebook_of(NOTEBOOK.with_suffix(".md"))
    NOTEBOOK.write_text(json.dumps(notebook, indent=1) + "\n")
    for page in pages:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            run(blocks_of(page))
            for picture in pictures_of(page):
                shrink(Path(picture.name), picture)


if __name__ == "__main__":
    main([Path(name).resolve() for name in sys.argv[1:]] or PAGES)
