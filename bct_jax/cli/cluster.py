"""`bct-jax cluster`."""

from collections import Counter
from types import SimpleNamespace

import numpy as np

import bct_jax as bct
from bct_jax.cli.loading import load
from bct_jax.cli.messages import say
from bct_jax.cli.report import Report, rows_of, table

_COMMONEST = 3


def _commonest(counts: Counter[str]) -> str:
    shares = ((name, count / counts.total()) for name, count in counts.most_common(_COMMONEST))
    return ", ".join(f"{name} {share:.0%}" for name, share in shares if share > 0)


def run(options: SimpleNamespace) -> Report:
    """Each sequence's cluster. Labels play no part, and are only shown beside them."""
    has_labels = options.label_column is not None
    data = load(options, label_column=[options.label_column] if has_labels else None)
    if data.is_single:
        raise ValueError(
            "there is only one sequence, and nothing to cluster; id_column= says which rows belong "
            'together, and split= or layout="rows" that each row is one'
        )
    found = bct.cluster(
        data.encoded,
        options.clusters,
        key=options.seed,
        max_clusters=options.max_clusters,
        **data.averaged_model,
    )
    labels, scores, count = found.labels, found.scores, found.num_clusters
    if (best := int(scores.argmax()) + 1) != count:
        say(
            f"note: {best} cluster{'s' * (best > 1)} would fit better than {count}, by a score of "
            f"{scores.max() - scores[-1]:.1f}; the data do not show that there are {count} kinds"
        )
    columns = {
        "name": data.names,
        "n": data.sizes,
        **({"label": data.labels} if has_labels else {}),
        "cluster": labels,
        "probability": found.probs[np.arange(len(labels)), labels],
    }

    def describe() -> str:
        kinds = []
        for number, entropy in enumerate(found.models.conditional_entropy().tolist()):
            rows, alphabet = np.flatnonzero(labels == number), data.encoded.alphabet
            seen = np.bincount(data.encoded.picked(rows).codes, minlength=len(alphabet)).tolist()
            kind = {"cluster": number, "sequences": len(rows), "conditional_entropy": entropy}
            kind["symbols"] = _commonest(Counter(dict(zip(alphabet.names, seen, strict=False))))
            if has_labels:
                kind["labels"] = _commonest(Counter(str(data.labels[row]) for row in rows))
            kinds.append(kind)
        tried = {"clusters": np.arange(1, len(scores) + 1), "score": scores - scores.max()}
        return (
            f"{table(rows_of(columns))}\n{table(kinds)}\n{table(rows_of(tried))}\n"
            "A score is the log probability of the data and the clusters, less that of the best.\n"
        )

    each = {f"p({number})": own for number, own in enumerate(found.probs.T)}
    return Report(rows_of(columns | each), lambda: bct.plot.clusters(found), describe)
