"""`bct-jax cluster`."""

from collections import Counter
from types import SimpleNamespace

import numpy as np

import bct_jax as bct
from bct_jax.cli.loading import load
from bct_jax.cli.messages import say
from bct_jax.cli.plain_words import paragraph
from bct_jax.cli.report import Report, rows_of, table
from bct_jax.display import wording
from bct_jax.io.table.sequence_labels import HOW_TO_SEPARATE


def run(options: SimpleNamespace) -> Report:
    """Each sequence's cluster. Labels play no part, and are only shown beside them."""
    data = load(options)
    has_labels = bool(data.labels)
    if data.is_single:
        raise ValueError(f"there is only one sequence, and nothing to cluster; {HOW_TO_SEPARATE}")
    found = bct.cluster(
        data.encoded,
        options.clusters,
        key=options.seed,
        max_clusters=options.max_clusters,
        **data.without_auto,
    )
    labels, scores, count = found.labels, found.scores, found.num_clusters
    if scores[count - 1] < scores.max():
        say(f"note: {wording.kinds(found)}")
    columns = {
        "name": data.names,
        "n": data.sizes,
        **({"label": data.labels} if has_labels else {}),
        "cluster": labels,
        "probability": found.probs[np.arange(len(labels)), labels],
    }

    def describe() -> str:
        kinds = wording.cluster_columns(found)
        kinds["conditional_entropy"] = found.models.conditional_entropy().tolist()
        if has_labels:
            members = (np.flatnonzero(labels == number) for number in range(count))
            kinds["labels"] = [
                wording.commonest(Counter(str(data.labels[row]) for row in rows).items())
                for rows in members
            ]
        tried = {"clusters": np.arange(1, len(scores) + 1), "score": scores - scores.max()}
        return "\n".join(table(rows_of(each)) for each in (columns, kinds, tried)) + paragraph(
            "A score is the log probability of the data and the clusters, less that of the best.",
            wording.kinds(found),
        )

    each = {f"p({number})": own for number, own in enumerate(found.probs.T)}
    return Report(rows_of(columns | each), lambda: bct.plot.clusters(found), describe)
