"""A forked process has none of JAX's threads."""

import multiprocessing
import sys

import pytest

from tests.support import run

pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork"),
]

SCRIPT = """
import multiprocessing, bct_jax as bct

def fit(): return bct.fit("0110" * 9, 2).log_evidence
def auto(): return bct.fit("0110" * 9, 2, auto=True).log_evidence
def batch(): return bct.fit_batch(["0110" * 9] * 4, 2, chunk_size=1).log_evidence
def draws(): return post.entropy(0, 10).mean
def simulate(): return bct.Chain({"0": [0.5, 0.5], "1": [0.2, 0.8]}, 2).simulate(0, 5)

def in_a_fork(work):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(work).get(100)
        except RuntimeError as error:
            return error

before, post = in_a_fork(fit), bct.fit("0110" * 9, 2)
print(before == post.log_evidence, *map(in_a_fork, (fit, auto, batch, draws, simulate)), sep="\\n")
"""


def test_a_fork_before_any_fit_works_and_one_after_says_what_to_do():
    before, *after = run([sys.executable, "-c", SCRIPT]).splitlines()
    assert before == "True" and len(after) == 5
    assert all('"spawn"' in message and "fit_batch" in message for message in after)
