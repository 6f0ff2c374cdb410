"""Trees that can be read."""

import itertools
import pickle
import re
import string

import numpy as np

import bct_jax as bct
from bct_jax.model.outline import Outline
from tests.support import canary_songs, random_symbols


def test_a_fitted_chain_counts_its_leaves_and_folds_those_that_never_occurred():
    post = bct.fit("0102" * 10, 2, auto=True, alpha=0.5)
    chain = post.chain(bct.Tree(["00", "01", "02", "1", "2"], "012"))
    assert str(chain).splitlines() == [
        "context   seen   p(0)   p(1)   p(2)",
        "()",
        "├─ 0",
        "│  ├─ 01    10  0.043  0.043  0.913",
        "│  └─ 02     9  0.048  0.905  0.048",
        "├─ 1        10  0.913  0.043  0.043",
        "└─ 2         9  0.905  0.048  0.048",
        "1 leaf never occurred: 00",
        "2 symbols came too soon after a start or a gap to reach a leaf.",
    ]
    assert str(pickle.loads(pickle.dumps(chain))) == str(chain)
    assert bct.Chain.from_json(chain.to_json()) == chain and "seen" not in chain.to_json()
    assert str(bct.prior(3, 2).chain()) == "1 leaf never occurred: ()"


def test_a_cut_keeps_the_most_visited_leaves_and_accounts_for_the_rest():
    post, leaves = (
        bct.fit(random_symbols(0, 3, 200), 2),
        list(itertools.product(range(3), repeat=2)),
    )
    chain, seen = post.chain(bct.Tree(leaves, 3)), {s: post.counts(s).sum() for s in leaves}
    for most in range(1, 9):
        outline = chain._outline(most)
        shown = [line for line in outline.lines if line.is_leaf]
        assert sorted(seen[line.context] for line in shown) == sorted(seen.values())[-most:]
        for line in shown:
            assert outline.cells(line)[0] == str(seen[line.context])
            assert np.array_equal(outline.next_probs(line), chain.probs[leaves.index(line.context)])
        share = sum(sorted(seen.values())[:-most]) / 198
        assert re.fullmatch(
            f"Left out: {9 - most} rarer lea.*, with {share:.0%} .*", *outline.notes
        )


def test_many_symbols_are_shown_by_name():
    probs = np.r_[0.2, 0.7, 0.07, np.full(24, 0.03 / 24)]
    chain = bct.Chain({"": probs}, " " + string.ascii_lowercase)
    assert str(chain).splitlines()[1] == "()       a (70%), ␣ (20%), b (7%)"


def test_a_huge_or_deep_tree_stays_short():
    wide = bct.Tree(itertools.product(range(30), repeat=2), 30)
    assert str(wide).endswith("Only the 64 shortest of 900 leaves are shown.")
    deep = bct.Tree([("a",) * 300, *(("a",) * n + ("bb",) for n in range(300))], ["a", "bb"])
    visits = np.where(deep._splits, 0, deep._node_depth == 300)
    lines = str(Outline(deep, visits=visits)).splitlines()
    assert lines[:4] == ["()", "└─ a×299", "   ├─ a×300", "   └─ a×299,bb"] and len(lines) == 5


def test_the_canary_fits_on_a_page():
    lines = str(bct.fit_pooled(canary_songs(), auto=True).chain()).splitlines()
    assert len(lines) < 100 and max(map(len, lines)) < 80
    assert "├─ B1                     834  B2 (56%), SIL (41%)" in lines
