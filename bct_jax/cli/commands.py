"""The commands and their own flags. Nothing here loads JAX, so help and errors are quick."""

import os
from collections.abc import Callable
from typing import Any

import click

from bct_jax import __version__
from bct_jax.cli.combinations import check_together
from bct_jax.cli.flags import (
    AR_MODEL,
    AVERAGED_MODEL,
    GIVEN,
    INPUT,
    LEVEL,
    MODEL,
    OUTPUT,
    POSITIVE,
    SYMBOLS,
    TRANSFER_MODEL,
    UNIT,
    UNITS,
    WEIGHTS,
    Decorator,
    Numbers,
    Pair,
)
from bct_jax.cli.saving import check_destinations
from bct_jax.runtime.limits import MAX_LEAVES_SHOWN

_option = click.option


@click.group(
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    }
)
@click.version_option(__version__)
def cli() -> None:
    """Bayesian Context Trees for discrete time series.

    Commands read text, CSV, workbooks, Parquet, Stata, .mat, .npy, FASTA, FASTQ, alignments and
    Audacity labels, compressed or not, and - for standard input. Several sequences give a row each.

    \b
    Example:
      bct-jax entropy song.txt --auto
    """


def _command(
    *own_options: Decorator,
    model: tuple[Decorator, ...] = MODEL,
    reading: tuple[Decorator, ...] = (*INPUT, *SYMBOLS),
) -> Decorator:
    """Make a command of a function that is only its name and help."""

    def register(described: Callable[[], None]) -> click.Command:
        def run(**flags: Any) -> None:
            destinations = {
                f"--{name.replace('_', '-')}": flags.get(name)
                for name in ("output", "plot", "save_chain", "save")
            }
            check_together(described.__name__, flags)
            labels = [
                name for name in ("label_column", "label_from") if flags.get(name) is not None
            ]
            if len(labels) > 1 or (not labels and described.__name__ in ("classify", "groups")):
                raise click.UsageError("give one of --label-column and --label-from")
            inputs = [*flags["files"], *filter(None, [flags.get("model")])]
            if not inputs:
                raise click.UsageError("Missing argument 'FILE...'.")
            check_destinations(destinations, inputs)
            for path in inputs:
                if path != "-" and not os.path.exists(path):
                    raise ValueError(f"{path}: no such file")
            from bct_jax.cli.running import run_command

            run_command("served" if flags.get("model") else described.__name__, flags)

        command: Any = click.argument("files", nargs=-1, metavar="FILE...")(run)
        for option in reversed((*own_options, *model, *OUTPUT, *reading)):
            command = option(command)
        return cli.command(described.__name__, help=described.__doc__)(command)

    return register


@_command(
    UNIT,
    LEVEL,
    _option("--window", type=POSITIVE, metavar="SIZE", help="A row for each window of this size."),
    _option("--step", type=POSITIVE, help="From one window's start to the next.  [default: SIZE]"),
    *GIVEN,
)
def entropy() -> None:
    """How predictable a sequence is: its entropy rate, and its conditional entropy.

    \b
    Example:
      bct-jax entropy songs.csv --id-column song --column phrase --pooled --auto
    """


@_command(
    _option(
        "--rate",
        type=click.FloatRange(0, min_open=True),
        metavar="HZ",
        help="Symbols or bins in a second, for rates in bits a second.",
    ),
    _option("--unit", type=UNITS, help="Unit of entropy.  [default: nats; with --rate, bits]"),
    LEVEL,
    WEIGHTS,
)
def information() -> None:
    """How much of each symbol is new, and how much its past tells.

    \b
    Example:
      bct-jax information spikes.csv --column time --bin-width 0.005 --rate 200 --auto
    """


@_command(
    _option("--top", type=POSITIVE, default=3, help="Trees to show for one sequence."),
    _option(
        "--max-leaves",
        type=click.IntRange(1, MAX_LEAVES_SHOWN),
        help="The most visited leaves to print or plot.  [default: 64]",
    ),
    _option("--tune", is_flag=True, help="Choose beta and alpha by the evidence."),
    _option(
        "--save-chain", metavar="FILE", help="Write the most probable chain as JSON, for simulate."
    ),
    _option("--save", metavar="FILE", help="Write a predictor as JSON, for predict --model."),
    _option(
        "--min-count",
        type=POSITIVE,
        help="Leave out of it the contexts seen less often.  [default: 1]",
    ),
    *GIVEN,
)
def fit() -> None:
    """What comes next after each context, and how far back the past matters.

    \b
    Example:
      bct-jax fit genome.fasta --auto --plot tree.png
    """


@_command(UNIT, *GIVEN)
def check() -> None:
    """Whether the model suits the data: six checks, and the loss on held-out symbols.

    \b
    Example:
      bct-jax check songs.csv --id-column song --column phrase --pooled --auto
    """


@_command(
    _option("--history", metavar="SYMBOLS", help="Predict after these symbols, oldest first."),
    _option("--steps", type=POSITIVE, help="Forecast so many steps, with a row for each."),
    _option(
        "--until",
        metavar="SYMBOLS",
        help="Paths end at these; alone, which comes first, and how soon.",
    ),
    _option(
        "--half-life",
        type=click.FloatRange(0, min_open=True),
        metavar="STEPS",
        help="Forget: a count fades to half in so many steps.",
    ),
    _option("--model", metavar="FILE", help="Use what fit --save wrote; FILE is then optional."),
    *GIVEN,
    _option(
        "--next",
        type=Pair(),
        metavar="COVARIATE=VALUE",
        multiple=True,
        help="Its value to come, or with --steps one for each, between commas.",
    ),
)
def predict() -> None:
    """The probabilities of the next symbol.

    \b
    Example:
      bct-jax predict weather.csv --column weather --auto --steps 7
    """


@_command(
    _option("--steps", type=POSITIVE, default=10, help="How far ahead, with a row for each."),
    LEVEL,
    _option("--train-size", type=POSITIVE, help="Also test the forecasts from this index on."),
    model=AR_MODEL,
    reading=INPUT,
)
def forecast() -> None:
    """The next values of a series of measurements, and its regimes.

    \b
    Example:
      bct-jax forecast rates.csv --column rate --steps 8 --plot forecast.png
    """


@_command(
    _option(
        "--blocks",
        type=Numbers(),
        default="2,5,10",
        help="Block lengths of the plug-in estimator.",
    ),
    UNIT,
    LEVEL,
)
def compare() -> None:
    """The entropy posterior beside CTW, PPM, Lempel-Ziv and plug-in estimates.

    \b
    Example:
      bct-jax compare song.txt --auto --blocks 2,5,10,15
    """


@_command(
    _option("--max-changes", type=click.IntRange(0), default=5, help="Most changes considered."),
    LEVEL,
)
def changepoints() -> None:
    """Where the model changes. A location is the index, from 0, of a segment's first symbol.

    \b
    Example:
      bct-jax changepoints genome.fasta --auto --depth 5 --plot changes.png
    """


@_command(
    _option("--length", type=POSITIVE, default=1000, help="Symbols in each sequence."),
    _option("--sequences", type=POSITIVE, default=1, help="Sequences to draw from each chain."),
)
def simulate() -> None:
    """New sequences from a chain saved as JSON, or from the most probable chain of data.

    \b
    Example:
      bct-jax simulate song.txt --auto --sequences 20 --output surrogates.csv
    """


def _labels(purpose: str) -> tuple[Decorator, ...]:
    return (
        _option("--label-column", metavar="NAME", help=f"Column of {purpose}."),
        _option(
            "--label-from",
            type=click.Choice(["file", "folder"]),
            help="Take those from the name of each file, or of its folder.",
        ),
    )


@_command(
    *_labels("each sequence's class"),
    _option(
        "--test",
        type=Pair(),
        metavar="COLUMN=VALUE",
        help="Hold out such sequences, and classify them.",
    ),
    WEIGHTS,
    model=AVERAGED_MODEL,
)
def classify() -> None:
    """Which class each sequence belongs to.

    It learns a model for each label, and classifies the sequences that have none, or that --test
    holds out. If there are no such, it classifies them all by cross-validation.

    \b
    Example:
      bct-jax classify known.csv new.csv --id-column song --column phrase --label-column bird
    """


@_command(
    *_labels("each sequence's group"),
    _option("--permutations", type=POSITIVE, default=999, help="Shuffles of the labels."),
    model=AVERAGED_MODEL,
)
def groups() -> None:
    """Whether groups of sequences differ, and after which contexts.

    Each sequence should be one independent subject.

    \b
    Example:
      bct-jax groups mice.csv --id-column mouse --column behaviour --label-column treatment
    """


@_command(
    _option("--clusters", type=POSITIVE, help="How many.  [default: from the data]"),
    _option("--max-clusters", type=POSITIVE, default=10, help="The most that are tried."),
    *_labels("labels to show beside the clusters"),
    model=AVERAGED_MODEL,
)
def cluster() -> None:
    """What kinds of sequence there are.

    \b
    Example:
      bct-jax cluster panel.csv --column Jul.93:Jun.99 --output kinds.csv --plot kinds.png
    """


def _series(flag: str, purpose: str) -> Decorator:
    return _option(flag, metavar="NAME", multiple=True, help=purpose)


@_command(
    _series("--source", "A series that may have an influence.  [default: each]"),
    _series("--target", "A series that may be influenced.  [default: each]"),
    _series("--given", "A series to allow for, such as a driver of both."),
    _option("--trial-column", metavar="NAME", help="Column that names each row's trial."),
    UNIT,
    LEVEL,
    model=TRANSFER_MODEL,
)
def transfer() -> None:
    """Whether one series helps to predict another, by how much, and after what delay.

    The series are a table's columns, the sequences that --id-column names, or files.

    \b
    Example:
      bct-jax transfer spikes.csv --id-column neuron --column time --bin-width 0.005
    """
