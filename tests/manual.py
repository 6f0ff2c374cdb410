"""Run the `python` and `sh` blocks of the README and the docs: `python -m tests.manual`.

Each page runs in order, in an empty folder that holds a copy of the examples.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import PROJECT

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
INTERPRETERS = {"python": [sys.executable, "-W", "error::UserWarning", "-c"], "sh": ["sh", "-ec"]}


def run_page(page):
    for language, interpreter in INTERPRETERS.items():
        if blocks := re.findall(rf"(?ms)^```{language}\n(.*?)^```$", page.read_text("utf-8")):
            print(f"== {page.name}: {len(blocks)} {language} blocks", flush=True)
            with tempfile.TemporaryDirectory() as folder:
                shutil.copytree(PROJECT / "examples", Path(folder, "examples"))
                subprocess.run([*interpreter, "\n".join(blocks)], cwd=folder, check=True)


if __name__ == "__main__":
    for each in PAGES:
        run_page(each)
