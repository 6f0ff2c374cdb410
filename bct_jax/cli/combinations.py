"""Flags that need others, and flags that others would pass over."""

from typing import Any

_NOT_WITH_COVARIATES = "window", "tune", "save_chain", "save", "half_life", "model"
_EXCLUDED = {
    "covariate_columns": _NOT_WITH_COVARIATES,
    "period": _NOT_WITH_COVARIATES,
    "weight_column": ("window", "half_life", "model"),
    "half_life": ("history", "steps", "until", "model"),
    "model": ("steps", "until", "depth", "beta", "alpha", "alphabet", "pooled"),
}
_NEEDED = {
    "step": (["window"], "--step moves a window; give its size with --window"),
    "next": (
        ["covariate_columns"],
        "--next gives a covariate's value; name its column with --covariates",
    ),
    "min_count": (["save"], "--min-count is for a saved predictor; name its file with --save"),
    "log": (
        ["edges", "quantiles", "differences"],
        "--log is for binning; add --edges, --quantiles or --differences",
    ),
}
_GIVEN = "covariate_columns", "period"


def _spelled(name: str) -> str:
    return "--" + name.replace("covariate_columns", "covariates").replace("_", "-")


def check_together(command: str, flags: dict[str, Any]) -> None:
    """Refuse what cannot all be followed."""
    given = {
        name for name, value in flags.items() if value not in (None, ()) and value is not False
    }
    if {"tune", "auto"} <= given:
        raise ValueError("--tune picks one prior and --auto averages many; give only one")
    if {"model", "quantiles"} <= given:
        raise ValueError("--quantiles would bin anew; give --model the --edges that fit reported")
    for name, (others, message) in _NEEDED.items():
        if name in given and given.isdisjoint(others):
            raise ValueError(message)
    pairs = [(name, other) for name, others in _EXCLUDED.items() for other in others]
    if command == "predict":
        pairs += [(name, "train_size") for name in (*_GIVEN, "weight_column")]
        if "until" in given and "steps" not in given and not given.isdisjoint(_GIVEN):
            raise ValueError("with covariates or a period, --until needs --steps")
    elif command != "forecast" and "train_size" in given and "quantiles" not in given:
        raise ValueError("--train-size only says which values set --quantiles here; add that")
    for name, other in pairs:
        if {name, other} <= given:
            raise ValueError(f"{_spelled(other)} cannot be combined with {_spelled(name)}")
