"""The flags that commands share, and the types of their values."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]

FRACTION = click.FloatRange(0, 1, min_open=True, max_open=True)
POSITIVE = click.IntRange(1)


class Numbers(click.ParamType):
    """Numbers between commas."""

    name = "numbers"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float]:
        """The numbers."""
        try:
            return [float(number) for number in str(value).split(",")]
        except ValueError:
            self.fail(f"{value!r} is not a number, or numbers separated by commas", param, ctx)


class Draws(click.ParamType):
    """A number of draws, or the word that leaves it to the size of the trees."""

    name = "integer|auto"

    def convert(self, value: Any, param: Any, ctx: Any) -> int | str:
        """The number, or the word."""
        return value if value == "auto" else POSITIVE.convert(value, param, ctx)


class Pair(click.ParamType):
    """NAME=VALUE."""

    name = "pair"

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[str, str]:
        """The two sides. The first character may be the sign itself, as a symbol to replace."""
        cut = value.find("=", value.startswith("=="))
        if cut < 0:
            self.fail(f"{value!r} is not of the form {param.metavar}", param, ctx)
        return value[:cut], value[cut + 1 :]


def _choice(*names: str) -> click.Choice[str]:
    return click.Choice(names)


_option = click.option
_MISSING = _option(
    "--missing", metavar="TOKENS", multiple=True, help="Further gaps, as in N or -1,?"
)
_ALWAYS_AUTO = _option("--auto", is_flag=True, hidden=True)  # A habit should do no harm.


def _beta(default: str) -> Decorator:
    purpose = f"Prior chance of a leaf, or one per depth.  [default: {default}]"
    return _option("--beta", type=Numbers(), help=purpose)


def _model(depth: str, beta: str, alpha: str) -> tuple[Decorator, ...]:
    """The flags of every model, with the words for three defaults."""
    return (
        _option("--depth", type=click.IntRange(0), help=f"Maximum depth D.  [default: {depth}]"),
        _beta(beta),
        _option(
            "--alpha",
            type=Numbers(),
            help=f"Dirichlet concentration, or one per symbol.  [default: {alpha}]",
        ),
        _option(
            "--alphabet", metavar="SYMBOLS", help="As in ACGT or sun,rain; or a count m for 0..m-1."
        ),
        _MISSING,
    )


AVERAGED_MODEL = (
    _ALWAYS_AUTO,
    *_model("from the data", "averaged", "averaged"),
    _option("--seed", type=int, default=0, help="Seed of any random choices."),
)
TRANSFER_MODEL = (
    _ALWAYS_AUTO,
    _option("--max-lag", type=POSITIVE, default=10, help="The longest delay tried."),
    _option("--depth", type=POSITIVE, help="Steps of each series.  [default: from the data]"),
    _option("--alphabet", metavar="SYMBOLS", help="Symbols that look like gaps, as in NA,EU."),
    _MISSING,
)
AR_MODEL = (
    _ALWAYS_AUTO,
    _option("--depth", type=click.IntRange(0), default=3, help="Values a regime may depend on."),
    _option("--order", type=click.IntRange(0), help="Lags in each regression.  [default: 0 to 5]"),
    _option("--edges", type=Numbers(), help="Between the bands.  [default: among the deciles]"),
    _option(
        "--differences/--no-differences",
        default=None,
        help="Model the changes, or the values.  [default: both]",
    ),
    _option("--intercept/--no-intercept", default=True, help="Whether each regression has one."),
    _beta("1 - 2^(1-m)"),
    _option(
        "--prior",
        type=Numbers(),
        metavar="TAU,LAM,G",
        help="On each regression.  [default: from the data]",
    ),
    _MISSING,
    _option("--samples", type=POSITIVE, default=10_000, help="Paths drawn."),
    _option("--seed", type=int, default=0, help="Seed of those draws."),
)
MODEL = (
    _option(
        "--auto",
        is_flag=True,
        help="Score every symbol, and leave to the data any of the next three that is not given.",
    ),
    *_model("10", "1 - 2^(1-m)", "0.5"),
    _option("--pooled", is_flag=True, help="One model for all the sequences."),
    _option(
        "--samples",
        type=Draws(),
        default="auto",
        help="Posterior draws, where any are needed; auto is 10,000, or fewer of large trees.",
    ),
    _option("--seed", type=int, default=0, help="Seed of those draws."),
)
OUTPUT = (
    _option(
        "--format",
        "style",
        type=_choice("table", "csv", "json"),
        help="[default: by --output's suffix, or table]",
    ),
    _option("--output", "-o", metavar="FILE", help="Write the results here."),
    _option("--plot", metavar="FILE", help="Draw them in a .png, .pdf or .svg."),
)
INPUT = (
    _option(
        "--column",
        metavar="NAME",
        multiple=True,
        help="Column to read: a heading, a number from 1, or a range such as Jan:Aug.",
    ),
    _option(
        "--id-column",
        "--id",
        metavar="NAME",
        multiple=True,
        help="Column that names each row's sequence; repeat it for several.",
    ),
    _option(
        "--time-column",
        metavar="NAME",
        multiple=True,
        help="Order each sequence by this column; '' keeps the file's order.",
    ),
    _option("--time-format", metavar="FORM", help="How times are spelled, as in '%d.%m.%Y %H:%M'."),
    _option(
        "--time-step",
        metavar="STEP",
        help="Rows lie this far apart, and a missed step is a gap: 1, 15min, day, month.",
    ),
    _option("--end-column", metavar="NAME", help="With --time-step: each row lasts until this."),
    _option(
        "--where",
        type=Pair(),
        metavar="COLUMN=VALUE",
        multiple=True,
        help="Keep only such rows; repeat it for more columns or values.",
    ),
    _option(
        "--layout",
        type=_choice("single", "rows", "columns"),
        help="One sequence, or one in each line or column.",
    ),
    _option(
        "--split",
        metavar="MARK",
        help="Cut each cell or line here, as a whole sequence; '' cuts into characters.",
    ),
    _option(
        "--replace",
        type=Pair(),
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
)
SYMBOLS = (
    _option(
        "--symbols",
        type=_choice("characters", "tokens", "strings", "bytes"),
        help="What a symbol is; strings are tokens that never become numbers.",
    ),
    _option("--collapse", is_flag=True, help="Count a run of one symbol once."),
    _option(
        "--bin-width",
        type=float,
        help="The numbers are event times: 1 for a bin with an event, else 0.",
    ),
    _option("--start", type=float, default=0, help="Where the first bin opens."),
    _option("--stop", type=float, help="Where the bins end.  [default: after the last event]"),
    _option("--edges", type=Numbers(), help="Bin numbers at these edges, as in -1,0,1."),
    _option(
        "--quantiles",
        type=Numbers(),
        help="Bin into this many equal shares, or at these quantiles.",
    ),
    _option(
        "--differences",
        is_flag=True,
        help="Bin the steps between numbers; alone, as down, same, up.",
    ),
    _option("--log", is_flag=True, help="Take logarithms first; with --differences, log returns."),
    _option(
        "--train-size",
        type=click.IntRange(0),
        help="So many first values set --quantiles; predict also gives the losses on the rest.",
    ),
)
WEIGHTS = _option(
    "--weight-column", metavar="NAME", help="Column of each sequence's survey weight."
)
GIVEN = (
    _option(
        "--covariates",
        "--covariate-columns",
        "covariate_columns",
        metavar="A,B",
        multiple=True,
        help="Columns, or ranges of them, that may also tell what comes next.",
    ),
    _option(
        "--period", type=click.IntRange(2), help="Add the position modulo this as a covariate."
    ),
    WEIGHTS,
)
UNITS = _choice("nats", "bits")
UNIT = _option("--unit", type=UNITS, default="nats", help="Unit of entropy.")
LEVEL = _option("--level", type=FRACTION, default=0.95, help="Mass of the credible interval.")
