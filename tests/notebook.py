"""Run the tour in a kernel, and render it in both themes: `python -m tests.notebook FOLDER`."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbconvert import HTMLExporter

from tests.support import PROJECT

_LONGEST_REPR, _LARGEST_CARD = 300, 20_000


def run_tour(folder):
    notebook = nbformat.read(PROJECT / "examples" / "tour.ipynb", 4)
    NotebookClient(notebook, timeout=600).execute()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in cells:
        [shown] = [output.data for output in cell.outputs if "data" in output]
        assert len(shown["text/plain"]) < _LONGEST_REPR, cell.source
        assert 0 < len(shown["text/html"]) < _LARGEST_CARD, cell.source
    folder.mkdir(parents=True, exist_ok=True)
    for theme in "light", "dark":
        page, _ = HTMLExporter(theme=theme).from_notebook_node(notebook)
        assert page.count('class="bct-jax ') == len(cells) and "<b>bold" not in page
        (folder / f"tour-{theme}.html").write_text(page, "utf-8")
    print(f"== tour.ipynb: {len(cells)} cards, rendered in {folder}")


if __name__ == "__main__":
    run_tour(Path(sys.argv[1]))
