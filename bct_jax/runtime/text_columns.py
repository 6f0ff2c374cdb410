"""Text in columns."""

from collections.abc import Sequence

from rich.cells import cell_len


def aligned(rows: Sequence[Sequence[str]], is_text: Sequence[bool], rule: str = "") -> list[str]:
    """Lines with text to the left and numbers to the right, and any `rule` under the first."""
    columns = []
    for cells, to_left in zip(zip(*rows, strict=True), is_text, strict=False):
        width = max(map(cell_len, cells))
        spaces = (" " * (width - cell_len(cell)) for cell in cells)
        padded = [c + s if to_left else s + c for c, s in zip(cells, spaces, strict=True)]
        columns.append([padded[0], rule * width, *padded[1:]] if rule else padded)
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
