"""The commands and their flags. Nothing here loads JAX, so help and usage errors are quick."""

import os
from collections.abc import Callable
from typing import Any

import click

from bct_jax import __version__
from bct_jax.cli.saving import check_destinations

Decorator = Callable[[Any], Any]

_FRACTION = click.FloatRange(0, 1, min_open=True, max_open=True)
_POSITIVE = click.IntRange(1)


class _Numbers(click.ParamType):
    name = "numbers"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float]:
        try:
            return [float(number) for number in str(value).split(",")]
        except ValueError:
            self.fail(f"{value!r} is not a number, or numbers separated by commas", param, ctx)


class _Pair(click.ParamType):
    name = "pair"

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[str, str]:
        # The first character may be the sign itself, as a symbol to replace.
        cut = value.find("=", value.startswith("=="))
        if cut < 0:
            self.fail(f"{value!r} is not of the form {param.metavar}", param, ctx)
        return value[:cut], value[cut + 1 :]


def _choice(*names: str) -> click.Choice[str]:
    return click.Choice(names)


_option = click.option


def _model(depth: str, beta: str, alpha: str) -> tuple[Decorator, ...]:
    """The flags of every model, with the words for three defaults."""
    return (
        _option("--depth", type=click.IntRange(0), help=f"Maximum depth D.  [default: {depth}]"),
        _option(
            "--beta",
            type=_Numbers(),
            help=f"Prior chance of a leaf, or one per depth.  [default: {beta}]",
        ),
        _option(
            "--alpha",
            type=_Numbers(),
            help=f"Dirichlet concentration, or one per symbol.  [default: {alpha}]",
        ),
        _option(
            "--alphabet", metavar="SYMBOLS", help="As in ACGT or sun,rain; or a count m for 0..m-1."
        ),
        _option("--missing", metavar="TOKENS", multiple=True, help="Further gaps, as in N or -1,?"),
    )


_AVERAGED_MODEL = (
    _option("--auto", is_flag=True, hidden=True),  # Always so, but a habit should do no harm.
    *_model("from the data", "averaged", "averaged"),
    _option("--seed", type=int, default=0, help="Seed of any random choices."),
)
_MODEL = (
    _option(
        "--auto",
        is_flag=True,
        help="Score every symbol, and leave to the data any of the next three that is not given.",
    ),
    *_model("10", "1 - 2^(1-m)", "0.5"),
    _option("--pooled", is_flag=True, help="One model for all the sequences."),
    _option(
        "--samples", type=_POSITIVE, default=10_000, help="Posterior draws, where any are needed."
    ),
    _option("--seed", type=int, default=0, help="Seed of those draws."),
)
_OUTPUT = (
    _option(
        "--format",
        "style",
        type=_choice("table", "csv", "json"),
        help="[default: by --output's suffix, or table]",
    ),
    _option("--output", "-o", metavar="FILE", help="Write the results here."),
    _option("--plot", metavar="FILE", help="Draw them in a .png, .pdf or .svg."),
)
_INPUT = (
    _option(
        "--column",
        metavar="NAME",
        multiple=True,
        help="Column of symbols: a heading, a number from 1, or a range such as Jan:Aug.",
    ),
    _option("--id-column", "--id", metavar="NAME", help="Column that names each row's sequence."),
    _option(
        "--time-column",
        metavar="NAME",
        multiple=True,
        help="Order each sequence by this column; '' keeps the file's order.",
    ),
    _option(
        "--where",
        type=_Pair(),
        metavar="COLUMN=VALUE",
        multiple=True,
        help="Keep only such rows; repeat it for more columns or values.",
    ),
    _option(
        "--layout",
        type=_choice("single", "rows", "columns"),
        help="One sequence, or one in each line or column.",
    ),
    _option("--symbols", type=_choice("characters", "tokens", "bytes"), help="What a symbol is."),
    _option(
        "--split",
        metavar="MARK",
        help="Cut each cell or line here, as a whole sequence; '' cuts into characters.",
    ),
    _option(
        "--bin-width",
        type=float,
        help="The numbers are event times: 1 for a bin with an event, else 0.",
    ),
    _option("--start", type=float, default=0, help="Where the first bin opens."),
    _option("--stop", type=float, help="Where the bins end.  [default: after the last event]"),
    _option(
        "--replace",
        type=_Pair(),
        metavar="OLD=NEW",
        multiple=True,
        help="Rewrite a symbol, as in T=0.",
    ),
    _option("--comment", metavar="MARK", help="What opens a comment; '' for nothing."),
    _option("--sheet", metavar="NAME", help="A workbook's sheet, or a .mat file's variable."),
    _option("--header/--no-header", default=None, help="Whether a table has a header row."),
    _option(
        "--input-format", type=_choice("text", "csv", "fasta", "fastq"), help="Overrules detection."
    ),
    _option("--delimiter", metavar="CHAR", help="Between cells; 'tab' for a tab."),
    _option("--decimal", type=_choice(".", ","), help="The decimal mark."),
    _option("--encoding", metavar="NAME", help="Text encoding, as in cp1251."),
    _option("--empty-rows", type=_choice("skip", "gap"), help="What a table's empty rows are."),
    _option("--edges", type=_Numbers(), help="Bin numbers at these edges, as in -1,0,1."),
    _option(
        "--quantiles",
        type=_Numbers(),
        help="Bin into this many equal shares, or at these quantiles.",
    ),
    _option(
        "--differences",
        is_flag=True,
        help="Bin the steps between numbers; alone, as down, same, up.",
    ),
)
_UNIT = _option("--unit", type=_choice("nats", "bits"), default="nats", help="Unit of entropy.")
_LEVEL = _option("--level", type=_FRACTION, default=0.95, help="Mass of the credible interval.")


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

    Commands read text, CSV, workbooks, Parquet, .mat, .npy, FASTA, FASTQ and Audacity labels,
    compressed or not, and - for standard input. Several sequences give a row each.

    \b
    Examples:
      bct-jax entropy song.txt --auto
      bct-jax entropy genes/*.fasta --output genes.csv --plot genes.png
      bct-jax fit weather.csv --column weather --depth 5
    """


def _command(*own_options: Decorator, model: tuple[Decorator, ...] = _MODEL) -> Decorator:
    """Make a command of a function that is only its name and help."""

    def register(described: Callable[[], None]) -> click.Command:
        def run(**flags: Any) -> None:
            destinations = {
                f"--{name.replace('_', '-')}": flags.get(name)
                for name in ("output", "plot", "save_chain")
            }
            if flags.get("tune") and flags["auto"]:
                raise ValueError("--tune picks one prior and --auto averages many; give only one")
            if flags.get("step") and not flags["window"]:
                raise ValueError("--step moves a window; give its size with --window")
            check_destinations(destinations, flags["files"])
            for path in flags["files"]:
                if path != "-" and not os.path.exists(path):
                    raise ValueError(f"{path}: no such file")
            from bct_jax.cli.running import run_command

            run_command(described.__name__, flags)

        command: Any = click.argument("files", nargs=-1, required=True, metavar="FILE...")(run)
        for option in reversed((*own_options, *model, *_OUTPUT, *_INPUT)):
            command = option(command)
        return cli.command(described.__name__, help=described.__doc__)(command)

    return register


@_command(
    _UNIT,
    _LEVEL,
    _option("--window", type=_POSITIVE, metavar="SIZE", help="A row for each window of this size."),
    _option("--step", type=_POSITIVE, help="From one window's start to the next.  [default: SIZE]"),
)
def entropy() -> None:
    """The posterior of the entropy rate, and the conditional entropy.

    \b
    Examples:
      bct-jax entropy song.txt --auto --samples 100000
      bct-jax entropy trials.csv --id-column animal --column behaviour --format csv
      bct-jax entropy prices.csv --column close --differences --plot prices.png
      bct-jax entropy genome.fasta --auto --window 2000 --step 200 --plot along.png
    """


@_command(
    _option("--top", type=_POSITIVE, default=3, help="Trees to show for one sequence."),
    _option("--tune", is_flag=True, help="Choose beta and alpha by the evidence."),
    _option("--save-chain", metavar="FILE", help="Write the MAP chain as JSON, for simulate."),
)
def fit() -> None:
    """The most probable trees, their parameters, and the Markov order.

    \b
    Examples:
      bct-jax fit song.txt --top 5 --plot tree.png
      bct-jax fit genome.fasta --tune --save-chain genome.json
    """


@_command(
    _option("--history", metavar="SYMBOLS", help="Predict after these symbols, oldest first."),
    _option(
        "--train-size", type=click.IntRange(0), help="Also give the losses from this index on."
    ),
    _option("--steps", type=_POSITIVE, help="Forecast so many steps, with a row for each."),
)
def predict() -> None:
    """The probabilities of the next symbol.

    \b
    Examples:
      bct-jax predict song.txt --train-size 600
      bct-jax predict weather.csv --column weather --depth 2 --history sun,rain
      bct-jax predict weather.csv --column weather --auto --steps 7 --plot week.png
    """


@_command(
    _option(
        "--blocks",
        type=_Numbers(),
        default="2,5,10",
        help="Block lengths of the plug-in estimator.",
    ),
    _UNIT,
    _LEVEL,
)
def compare() -> None:
    """The entropy posterior beside CTW, PPM, Lempel-Ziv and plug-in estimates.

    \b
    Example:
      bct-jax compare song.txt --blocks 2,5,10,15
    """


@_command(
    _option("--max-changes", type=click.IntRange(0), default=5, help="Most changes considered."),
    _LEVEL,
)
def changepoints() -> None:
    """Where the model changes. A location is the index, from 0, of a segment's first symbol.

    \b
    Example:
      bct-jax changepoints genome.fasta --depth 5 --max-changes 3 --plot changes.png
    """


@_command(
    _option("--length", type=_POSITIVE, default=1000, help="Symbols in each sequence."),
    _option("--sequences", type=_POSITIVE, default=1, help="Sequences to draw from each chain."),
)
def simulate() -> None:
    """New sequences from a chain saved as JSON, or from the MAP chain of data.

    \b
    Examples:
      bct-jax simulate chain.json --length 5000 --seed 1 | bct-jax entropy -
      bct-jax simulate song.txt --sequences 20 --output surrogates.csv
    """


def _label_column(required: bool, purpose: str) -> Decorator:
    return _option("--label-column", metavar="NAME", required=required, help=purpose)


@_command(
    _label_column(True, "Column of each sequence's class."),
    _option(
        "--test",
        type=_Pair(),
        metavar="COLUMN=VALUE",
        help="Hold out such sequences, and classify them.",
    ),
    model=_AVERAGED_MODEL,
)
def classify() -> None:
    """Which class each sequence belongs to.

    It learns a model for each label, and classifies the sequences that have none, or that --test
    holds out. If there are no such, it classifies them all by cross-validation.

    \b
    Examples:
      bct-jax classify known.csv new.csv --id-column song --column phrase --label-column bird
      bct-jax classify texts.csv --column text --split '' --label-column language --test part=test
    """


@_command(
    _label_column(True, "Column of each sequence's group."),
    _option("--permutations", type=_POSITIVE, default=999, help="Shuffles of the labels."),
    model=_AVERAGED_MODEL,
)
def groups() -> None:
    """Whether groups of sequences differ, and after which contexts.

    Each sequence should be one independent subject.

    \b
    Example:
      bct-jax groups mice.csv --id-column mouse --column behaviour --label-column treatment
    """


@_command(
    _option("--clusters", type=_POSITIVE, help="How many.  [default: from the data]"),
    _option("--max-clusters", type=_POSITIVE, default=10, help="The most that are tried."),
    _label_column(False, "Column of labels to show beside the clusters."),
    model=_AVERAGED_MODEL,
)
def cluster() -> None:
    """What kinds of sequence there are.

    \b
    Example:
      bct-jax cluster panel.csv --column Jul.93:Jun.99 --output kinds.csv --plot kinds.png
    """
