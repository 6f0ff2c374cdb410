"""Customer journeys: the chance of a sale, the steps to it, and each channel's removal effect.

    python -m examples.click_paths click_paths.csv.gz

The file is the example data of R's ChannelAttribution, written out as CSV. It has a row for each
path, with how many customers took it to a sale and how many to a loss.
"""

import argparse

import numpy as np

import bct_jax as bct

COUNTS = {"sale": "total_conversions", "loss": "total_null"}
ENDS = list(COUNTS)


def journeys(file: str) -> tuple[list[list[str]], np.ndarray]:
    """Each path with each ending as its last symbol, and the customers who went that way."""
    paths, counts = [], []
    for ending, column in COUNTS.items():
        found = bct.read(file, column="path", split=">", weight_column=column)
        paths += [[*path.tolist(), ending] for path in found.values()]
        counts += found.weights.values()
    return paths, np.array(counts)


def spelled(estimate: bct.Estimate, digits: int = 2) -> str:
    """Its mean and 95% interval."""
    mean, lower, upper = (f"{x:.{digits}f}" for x in (estimate.mean, *estimate.interval()))
    return f"{mean} ({lower} to {upper})"


def main(file: str, draws: int) -> None:
    """Print two tables."""
    paths, counts = journeys(file)
    post, sold = (
        bct.fit_pooled(paths, auto=True, weights=counts),
        counts * [p[-1] == "sale" for p in paths],
    )
    print(f"{sold.sum() / counts.sum():.3f} of {counts.sum():,.0f} customers bought.\n")

    print("| so far | chance of a sale | steps to it |\n| --- | --- | --- |")
    for history in ["eta"], ["eta", "iota"], ["alpha"] * 3, []:
        found = post.first_passage(ENDS, history, num_samples=draws)
        cells = (
            " > ".join(history) or "nothing",
            spelled(found.probs[0]),
            spelled(found.steps[0], 1),
        )
        print(f"| {' | '.join(cells)} |")

    print("\n| channel | removal effect | share of the sales that met it |\n| --- | --- | --- |")
    met = {name: sold @ [name in path for path in paths] / sold.sum() for name in post.alphabet}
    for channel in sorted(set(met) - set(ENDS), key=met.__getitem__, reverse=True):
        # A journey that meets the channel is lost. One key gives both calls the same chains.
        without = post.first_passage([*ENDS, channel], [], num_samples=draws)
        effect = bct.Estimate(1 - without.probs.samples[0] / found.probs.samples[0])
        print(f"| {channel} | {spelled(effect)} | {met[channel]:.2f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--draws", type=int, default=400)
    options = parser.parse_args()
    main(options.file, options.draws)
