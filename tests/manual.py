"""Run the `sh` and `python` blocks of the READMEs and the docs: `python -m tests.manual [PAGE...]`.

Each page runs in order, in an empty folder that holds a copy of the examples. Its `output` blocks
must be among what it prints.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import PROJECT

GUIDES = [PROJECT / folder / "README.md" for folder in ("", "bct_jax", "examples/study", "tests")]
PAGES = [*GUIDES, *sorted((PROJECT / "docs").glob("*.md"))]
INTERPRETERS = {"sh": ["sh", "-ec"], "python": [sys.executable, "-W", "error::UserWarning", "-c"]}


def blocks_of(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", page.read_text("utf-8"))


def run_page(page):
    printed = ""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(PROJECT / "examples", Path(folder, "examples"))
        for language, interpreter in INTERPRETERS.items():
            if blocks := blocks_of(page, language):
                print(f"== {page.name}: {len(blocks)} {language} blocks", flush=True)
                command = [*interpreter, "\n".join(blocks)]
                output = subprocess.check_output(command, cwd=folder, encoding="utf-8")
                print(output, end="", flush=True)
                printed += output
    for expected in blocks_of(page, "output"):
        assert expected in printed, f"{page.name} shows what it did not print:\n{expected}"


if __name__ == "__main__":
    for each in map(Path, sys.argv[1:] or PAGES):
        run_page(each)
