"""Forecast where school leavers will be, month by month, and set that beside what happened.

The data are those of McVicar and Anyadike-Danes (2002): `mvad` in R's TraMineR, as a CSV. The
models learn from every second person, and are judged on the others. It needs the extras `plot` and
`sklearn`.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import bct_jax as bct

CHOSEN = "month", "year", "gcse5eq"


def read_lives(path: Path) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The states, and each covariate, with a row for each person and a column for each month."""
    lives = bct.read(path, column="Jul.93:Jun.99", id_column="id", covariate_columns="male:livboth")
    states, months = np.array(list(lives.values())), np.arange("1993-07", "1999-07", dtype="M8[M]")
    known = {name: np.array(list(own.values()))[:, None] for name, own in lives.covariates.items()}
    known["month"] = np.array([f"{month:%B}" for month in months.tolist()])
    known["year"] = np.array([month.year for month in months.tolist()])
    return states, {name: np.broadcast_to(own, states.shape) for name, own in known.items()}


def regression_inputs(states: np.ndarray, known: dict[str, np.ndarray], crossed: bool) -> Any:
    """Indicators of the last state and of each covariate; if `crossed`, of each pair of those."""
    from sklearn.preprocessing import OneHotEncoder

    last = np.c_[np.full(len(states), "start"), states[:, :-1]].ravel()
    columns = [own.ravel().astype(str) for own in known.values()]
    columns += [np.char.add(last, own) for own in columns if crossed]
    return OneHotEncoder().fit_transform(np.transpose([last, *columns]))


def regression_loss(states: np.ndarray, known: dict[str, np.ndarray], crossed: bool) -> float:
    """The held-out loss of scikit-learn's logistic regression, with its default penalty."""
    from sklearn.linear_model import LogisticRegression
    from sklearn.metrics import log_loss

    inputs, y = regression_inputs(states, known, crossed), states.ravel()
    is_held = np.repeat(np.arange(len(states)) % 2 == 1, states.shape[1])
    model = LogisticRegression(max_iter=1000).fit(inputs[~is_held], y[~is_held])
    return log_loss(y[is_held], model.predict_proba(inputs[is_held]))


def fitted(states: np.ndarray, known: dict[str, np.ndarray]) -> bct.ConditionalPosterior:
    """To every second person."""
    return bct.fit_pooled(states[::2], covariates={name: own[::2] for name, own in known.items()})


def held_out_loss(post: Any, states: np.ndarray, known: dict[str, np.ndarray]) -> float:
    """On the other people."""
    people = range(1, len(states), 2)
    return -np.mean(
        [post.score(states[k], {n: own[k] for n, own in known.items()}) for k in people]
    )


def forecast(post: Any, known: dict[str, np.ndarray]) -> np.ndarray:
    """The other people's share in each state in each month, from their grades alone."""
    calendar = {name: known[name][0] for name in ("month", "year")}
    grades, people = np.unique(known["gcse5eq"][1::2, 0], return_counts=True)
    each = [post.forecast(72, [], calendar | {"gcse5eq": g}, num_samples=20_000) for g in grades]
    return np.average(each, 0, people)


def draw(names: tuple, curves: dict[str, np.ndarray], path: Path) -> None:
    """A panel for each state."""
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(2, 3, figsize=(9, 5), sharex=True, layout="constrained")
    styles = {"color": "0.75", "lw": 4}, {"color": "#c2491d", "ls": "--"}, {"color": "#1f6fa8"}
    for state, (name, ax) in enumerate(zip(names, panels.flat, strict=True)):
        for (label, shares), style in zip(curves.items(), styles, strict=True):
            ax.plot(1993.5 + np.arange(72) / 12, 100 * shares[:, state], label=label, **style)
        ax.set(title=name, ylim=(0, None), ylabel="% of people" * (state % 3 == 0))
        ax.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    figure.savefig(path, dpi=100)


def main() -> None:
    """Print the effects, the forecasts' errors and the losses, and draw the forecasts."""
    parser = argparse.ArgumentParser("python -m examples.school_leavers", description=__doc__)
    parser.add_argument("data", type=Path, help="mvad as a CSV")
    parser.add_argument("--plot", type=Path, default=Path("school_leavers.png"))
    options = parser.parse_args()
    states, every = read_lives(options.data)
    known = {name: every[name] for name in CHOSEN}
    plain, post = bct.fit_pooled(states[::2], auto=True), fitted(states, known)
    for name, factor, _ in zip(*post.effects().values(), strict=True):
        print(f"{name}: log Bayes factor {factor:.0f}")

    happened = (states[1::2, :, None] == np.array(post.alphabet)).mean(0)
    forecasts = {"forecast from the past alone": plain.forecast(72, [])}
    forecasts["with month, year and grades"] = forecast(post, known)
    for label, shares in forecasts.items():
        errors, early = 100 * abs(shares - happened), shares[:26, post.alphabet.index("HE")].max()
        print(f"{label}: off by {errors.mean():.1f} points, at most {errors.max():.0f}; ", end="")
        print(f"{early:.1%} in higher education before it began")
    draw(post.alphabet, {"what happened": happened} | forecasts, options.plot)

    print("held-out loss: ours, logistic regression, and that with interactions")
    for label, own in ("none", {}), (", ".join(CHOSEN), known), ("all", every):
        rivals = (regression_loss(states, own, crossed) for crossed in (False, True))
        losses = held_out_loss(fitted(states, own), states, own), *rivals
        print(f"{label}:", *(f"{loss:.4f}" for loss in losses))


if __name__ == "__main__":
    main()
