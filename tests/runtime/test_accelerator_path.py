"""The kernels' path for an accelerator, run on a CPU, and the benchmark that counts its costs."""

import itertools
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from jax import lax

import bct_jax as bct
from bct_jax import kernels
from bct_jax.inference.fits.averaged import pruning
from bct_jax.kernels.arrays.target import traced_for
from bct_jax.runtime import devices, settings, shapes
from bct_jax.runtime.compiled import compiled
from benchmarks.accelerator.a100 import launches_and_syncs
from benchmarks.accelerator.check import agree
from benchmarks.accelerator.rehearsal import lowered, rehearsal
from tests.support import MISFIT_EXPECTED, keep_sparse, kinds, random_symbols, with_covariates

X = random_symbols(0, 3, 1500, gaps=0.01) + [0, 1, 2] * 4


def fitted(**options):
    post = bct.fit(X, **options)
    return post.log_evidence, post.map_tree()._splits, post.predict()


def drawn():
    post = bct.fit(X, alpha=0.3)
    draws = post.sample(0, 600)
    curves = post.information(0, 600).by_depth.samples
    return draws.num_leaves, draws.log_prob, draws[-1].probs, post.entropy(0, 600).samples, curves


def batched():
    batch = bct.fit_batch([X[:900], X[900:1000], X[1000:]])
    return batch.log_evidence, batch.map_tree().num_leaves


def large_chain():
    rng, contexts = np.random.default_rng(0), itertools.product((0, 1), repeat=8)
    return (bct.Chain({c: rng.dirichlet([1, 1]) for c in contexts}, 2).stationary(),)


def grouped():
    rows, labels = kinds((5, 5), 60)
    models, found = bct.fit_groups(rows, labels, 2), bct.cluster(rows, 2, 2)
    permuted = bct.compare_groups(rows, labels, 2, permutations=5).permuted
    return models.score(rows), permuted, found.probs, models[0].simulate(0, 9)


def transferred():
    found = bct.transfer_entropy(X[1:300], X[:299], max_lag=2, depth=2)
    return found.log_bayes_factor, found.mean, found.std


def given():
    rows, known = with_covariates(0, [2, 2])
    post, ahead = bct.fit_pooled(rows, 1, covariates=known, weights=[1, 2, 3, 4]), {"a": 0, "b": 1}
    return post.effects()["gain"], post.rules()["n"], post.forecast(3, [], ahead, num_samples=9)


def measured():
    x = np.sin(np.arange(120.0).reshape(3, 40) ** 2) + 1e8 * (np.arange(40) == 9) * np.c_[[1, 0, 0]]
    batch = bct.fit_ar_batch([x[0], x[1, :30], x[2]], 7, order=1, edges=[-0.5, 0.5])
    test, paths = batch.backtest(x[:, 10:14]), batch.forecast(2, num_samples=9)
    return batch.log_evidence, test.log_density, test.interval()[0][1:], paths.samples[1:]


LONG_JOBS = {"covariates": given, "real series": measured}
JOBS = {
    "fit": fitted,
    "sparse": fitted,
    "auto": lambda: fitted(depth=2, auto=True),
    "pruned": lambda: fitted(depth=2, auto=True),
    "draws": drawn,
    "batch": batched,
    "groups": grouped,
    "transfer": transferred,
    "large chain": large_chain,
    "sequential": lambda: (bct.sequential(X).probs,),
}


@MISFIT_EXPECTED
@pytest.mark.parametrize(
    "job", [*JOBS, *(pytest.param(job, marks=pytest.mark.long) for job in LONG_JOBS)]
)
def test_both_paths_agree(job, monkeypatch):
    work = (JOBS | LONG_JOBS)[job]
    expected = work()
    monkeypatch.setattr(settings, "CPU_PLATFORMS", ())
    if job == "pruned":
        monkeypatch.setattr(pruning, "_WORTH_PRUNING", 0)
    if job == "sparse":
        keep_sparse(monkeypatch)
    assert agree(work(), expected)
    assert not agree([value + 1e-3 for value in expected], expected)


def test_under_a_callers_jit_the_path_is_chosen_at_lowering():
    def count(symbols):
        return kernels.count(symbols, alphabet_size=2, depth=12)

    def loops(function, platform):
        traced = jax.jit(function).trace(np.zeros(99, np.int32))
        return traced.lower(lowering_platforms=(platform,)).as_text().count("stablehlo.while")

    assert loops(count, "cuda") == loops(traced_for(False, count), "cpu") < loops(count, "cpu")


def test_pieces_follow_the_device_that_runs_them_and_its_memory(monkeypatch):
    def cells_on(platform, gigabytes):
        stats = {"bytes_limit": gigabytes * 2**30}
        device = SimpleNamespace(platform=platform, memory_stats=lambda: stats)
        monkeypatch.setattr(settings, "default_device", lambda: device)
        return shapes.chunk_cells()

    with devices.sized_for(jax.sharding.Mesh(jax.devices(), "work")):
        assert jax.config.jax_default_device is settings.default_device() is jax.devices()[0]
    assert cells_on("cpu", 16) < cells_on("gpu", 2) == cells_on("gpu", 16) // 8


def test_an_accelerator_makes_room_by_the_work_asked_for(monkeypatch):
    sampler = bct.fit(X)._sampler
    assert sampler(0, 10, None)._capacity == sampler(0, 100_000, None)._capacity
    monkeypatch.setattr(settings, "CPU_PLATFORMS", ())
    assert sampler(0, 10, None)._capacity == 4096
    assert len(sampler(0, 100_000, None)._chunks) == 1


def halve(values, times):
    return lax.fori_loop(0, times, lambda _, old: (old / 2)[::-1], values)


def test_the_benchmark_counts_steps_and_bytes():
    with rehearsal() as log:
        kept = compiled(halve)(np.ones(5000), np.int32(3))
        np.asarray(compiled(halve)(kept, np.int32(7)))
    assert (log.sent, log.fetched, log.reads) == (40_008, 40_000, 1)
    program = lowered(log.calls[0]).compile().as_text()
    few, many = (launches_and_syncs(program, call.steps) for call in log.calls)
    assert (few[1], many[1]) == (4, 8)
    assert many[0] - few[0] >= 4 * 3
