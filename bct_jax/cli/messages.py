"""Notes on standard error, with the library's argument names spelled as flags."""

import re
import shlex
import sys

from bct_jax.runtime.printable import printable

_ARGUMENTS = (
    "alphabet|missing|column|id_column|layout|symbols|input_format|delimiter|decimal|encoding"
    "|empty_rows|edges|quantiles|max_changes|time_column|where|split|bin_width|start|stop|replace"
    "|comment|sheet|label_column|max_lag"
)
_PHRASES = {
    "auto=True": "--auto",
    "header=True": "--header",
    "header=False": "--no-header",
    "with quantize first": "first: quantize it with --edges, --quantiles or --differences",
    "measurements with quantize": "measurements: quantize them with --edges or --quantiles",
    "lower max_lag or depth": "lower --max-lag or --depth",
    "lower max_lag": "lower --max-lag",
    "lower depth": "lower --depth",
    "raise depth": "raise --depth",
    "raise beta": "raise --beta",
    "num_samples": "--samples",
    "train_size": "--train-size",
    "lower max_changes or depth": "lower --max-changes or --depth",
    "num_clusters": "--clusters",
    "max_clusters": "--max-clusters",
    "lower permutations": "lower --permutations",
    "lower steps": "lower --steps",
    "raise max_changes": "raise --max-changes",
    "raise step": "raise --step",
}


def _as_flag(match: re.Match[str]) -> str:
    value = match[3] if match[2] is None else match[2]
    return f"--{match[1].replace('_', '-')}" + ("" if value is None else f" {shlex.quote(value)}")


def say(message: str) -> None:
    """Write one line, in which control characters are only shown."""
    message = re.sub(rf'(?<= )({_ARGUMENTS})=(?:"([^"]*)"|(\d+)|(?![\w"]))', _as_flag, message)
    for phrase, flags in _PHRASES.items():
        message = message.replace(phrase, flags)
    print(printable(message), file=sys.stderr, flush=True)
