"""One experiment's settings, and the text and figure that it leaves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from matplotlib import pyplot
from matplotlib.figure import Figure

Value = TypeVar("Value")


@dataclass
class Study:
    """Writes `stem`.md and `stem`.png."""

    stem: Path
    is_quick: bool
    pewee: Path | None
    paragraphs: list[str] = field(default_factory=list)

    def size(self, full: Value, quick: Value) -> Value:
        """The setting for this mode."""
        return quick if self.is_quick else full

    def say(self, text: str) -> None:
        """Print a paragraph, and keep it."""
        print(text, end="\n\n", flush=True)
        self.paragraphs.append(text)

    def table(self, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
        """`say` a Markdown table."""
        lines = (" | ".join(map(str, row)) for row in (header, ["---"] * len(header), *rows))
        self.say("\n".join(f"| {line} |" for line in lines))

    def figure(self, figure: Figure) -> None:
        """Save the figure."""
        figure.savefig(self.stem.with_suffix(".png"), dpi=110)
        pyplot.close(figure)

    def save(self) -> None:
        """Save all that was said."""
        self.stem.with_suffix(".md").write_text("\n\n".join(self.paragraphs) + "\n", "utf-8")
