"""Notes on standard error, with the library's argument names spelled as flags."""

import re
import shlex
import sys

from bct_jax.runtime.printable import printable

_ARGUMENTS = (
    "alphabet|missing|column|id_column|layout|symbols|input_format|delimiter|decimal|encoding"
    "|empty_rows|edges|quantiles|max_changes|time_column|where|split|bin_width|start|stop|replace"
    "|comment|sheet|label_column|max_lag|label_from|time_format|time_step|end_column"
    "|period|covariate_columns|weight_column|order|until"
)
_PHRASES = {
    "auto=True": "--auto",
    "log=True": "--log",
    "higher min_count": "higher --min-count",
    "to targets": "to --until",
    "targets is": "--until is",
    "raise max_steps": "in Python, raise max_steps",
    "give a history that": "give a --history that",
    "differences=True": "--differences",
    "header=True": "--header",
    "header=False": "--no-header",
    "with quantize first": "first: quantize it with --edges, --quantiles or --differences",
    "measurements with quantize": "measurements: quantize them with --edges or --quantiles",
    "with fit_ar": "with the command forecast",
    "make it NaN": "list it in --missing",
    "lower max_lag or depth": "lower --max-lag or --depth",
    "lower max_lag": "lower --max-lag",
    "lower depth and order": "lower --depth and --order",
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
    "add it to covariates, as None if": "give it with --next, as NA if",
    "gains in contexts()": "contexts' gains",
    "of mutual_information": "of bct.mutual_information, in Python",
    "raise step": "raise --step",
}
_VALUE = r'"(?:[^"\\]|\\.)*"|\d+'
_VALUES = rf"{_VALUE}|\[(?:{_VALUE})(?:, (?:{_VALUE}))*\]|\{{(?:{_VALUE}): (?:{_VALUE})\}}"


def _as_flag(match: re.Match[str]) -> str:
    """A list is the flag repeated, and a dict is NAME=VALUE."""
    flag, value = f"--{match[1].replace('_', '-')}", match[2] or ""
    values = [
        text[1:-1].replace('\\"', '"') if text[0] == '"' else text
        for text in re.findall(_VALUE, value)
    ]
    values = ["=".join(values)] if value.startswith("{") else values
    return " ".join(f"{flag} {shlex.quote(text)}" for text in values) or flag


def say(message: str) -> None:
    """Write one line, in which control characters are only shown."""
    if "pass bct.read" not in message:  # That is a recipe in Python.
        message = re.sub(rf'(?<= )({_ARGUMENTS})=(?:({_VALUES})|(?![\w"]))', _as_flag, message)
    for phrase, flags in _PHRASES.items():
        message = message.replace(phrase, flags)
    print(printable(message), file=sys.stderr, flush=True)
