"""How kernels are compiled: seldom, for any backend, and without touching the caller's JAX."""

import functools
import re
import sys

import jax
import numpy as np
import pytest

import bct_jax as bct
from bct_jax import kernels
from bct_jax.chains import entropy_rate
from bct_jax.inference.fits import candidates
from bct_jax.inference.fits.averaged import pruning
from bct_jax.runtime import compiled
from examples.study import models
from tests.support import MISFIT_EXPECTED, PROJECT, real, run, with_covariates

HOST_CALL = re.compile(r"custom_call @\S*callback|stablehlo\.(send|recv|infeed|outfeed)")

TWO_HUNDRED_LENGTHS = """
import jax, numpy as np
settings, events = dict(jax.config.values), []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
import bct_jax as bct
x = np.random.default_rng(0).integers(3, size=5000)
for length in range(20, 5000, 25):
    bct.fit(x[:length]).entropy(length, 50)
assert dict(jax.config.values) == settings
print(sum(name.endswith("backend_compile_duration") for name in events))
"""


@pytest.mark.processes
def test_200_lengths_compile_a_bounded_number_of_kernels_and_change_no_setting():
    assert 0 < int(run([sys.executable, "-c", TWO_HUNDRED_LENGTHS], BCT_JAX_CACHE="off")) <= 20


def programs_run_by(work, monkeypatch):
    used, find = set(), compiled.Compiled._program

    def spy(*arguments):
        program = find(*arguments)
        used.add(program.executable)
        return program

    with monkeypatch.context() as patch:
        patch.setattr(compiled.Compiled, "_program", spy)
        work()
    return used


@MISFIT_EXPECTED
@pytest.mark.parametrize("auto", [False, True])
def test_small_fits_of_any_length_and_depth_share_their_programs(auto, monkeypatch):
    x = models.ternary().simulate(0, 2000)

    def ask(length, depth):
        post = bct.fit(x[:length], depth, auto=auto, alphabet=3)
        post.map_tree(), post.order_probs(), post.counts(()), post.entropy(0, 20)

    first = programs_run_by(lambda: ask(1300, 10), monkeypatch)
    for length, depth in (300, 7), (40, 0), (2000, 3), (500, 31):
        others = programs_run_by(functools.partial(ask, length, depth), monkeypatch)
        # Under auto, the drawing kernel also follows how many priors are likely.
        assert len(others - first) <= 2 * auto


@MISFIT_EXPECTED
def test_the_start_of_the_pewee_song_needs_no_program_that_the_whole_did_not(monkeypatch):
    def script(x, depth):
        post = bct.fit(x, depth)
        post.map_tree(), post.entropy(0)

    x = real("pewee")
    first = programs_run_by(lambda: script(x, 10), monkeypatch)
    assert programs_run_by(lambda: script(x[:300], 7), monkeypatch) <= first


@pytest.mark.processes
def test_a_plain_fit_imports_no_more_than_it_uses():
    code = "import sys, bct_jax as b; b.fit('012' * 9, 2).map_tree(); print(*sys.modules)"
    unused = (
        r"optax|chex|jaxtyping|scipy|rich|bct_jax\.(io|chains|.*averag|.*stationary|.*learning)"
    )
    assert not list(filter(re.compile(unused).match, run([sys.executable, "-c", code]).split()))


def test_the_callers_settings_do_not_reach_the_kernels():
    x = models.ternary().simulate(0, 1000)
    expected = bct.fit(x).entropy(0, 100).mean
    with (
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.debug_nans(True),
        jax.enable_x64(True),
        jax.disable_jit(),
    ):
        assert bct.fit(x).entropy(0, 100).mean == expected


def use_every_kernel(monkeypatch):
    chain = models.ternary()
    x = chain.simulate(0, 1000)
    post = bct.fit(x)
    post.chain().log_likelihood(x), post.order_probs(), post.predict(), post.counts(())
    post.sample(0, 10).entropy_rate(method="simulate", length=10)
    post.sample(0, 10).predict(), post.log_prob(post.map_tree())
    bct.fit(np.arange(4_000_000) % 2, 1), bct.sequential(x), bct.tune(x)
    bct.changepoints(x[:21], 2, max_changes=3).sample(0, 20_000)
    bct.baselines.ppm(x), bct.baselines.plugin(x, 11)
    bct.baselines.mcmc(bct.fit(x, 2), 0, 10, num_chains=8)
    auto = bct.fit(x, 2, auto=True)
    monkeypatch.setattr(pruning, "_WORTH_PRUNING", 0)
    monkeypatch.setattr(candidates, "on_cpu", lambda: False)
    bct.fit(x, 2, auto=True)
    auto.chain(), auto.order_probs(), auto.predict(), auto.sample(0, 10).predict([])
    post.leaf_prob(()), post.conditional_entropy(), bct.sequential(x, 2, auto=True)
    auto.first_passage(0, num_samples=10), auto.predictor()
    rows, labels = x[:400].reshape(10, 40), [0, 1] * 5
    auto.simulate(0, 1), bct.fit_groups(rows, labels, 2).score(rows)
    bct.compare_groups(rows, labels, 2, permutations=1), bct.cluster(rows, 2, 2)
    bct.transfer_entropy(x[1:], x[:-1], max_lag=1, depth=1)
    short, known = with_covariates(0, [2, 2])
    given = bct.fit_pooled(short, 1, covariates=known, weights=[1, 2, 3, 4])
    given.effects(), given.rules(), given.forecast(2, [], {"a": 0, "b": 0}, num_samples=9)
    wild = bct.fit_ar(np.r_[np.sin(np.arange(20) ** 2), 1e9])
    wild.forecast(1), wild.backtest([0]).interval(), wild._best
    monkeypatch.setattr(entropy_rate, "DIRECT_SIZES", (1,))
    chain.information()


def lowered_for_cuda(jitted, *arrays, **static):
    with compiled.kernel_settings():
        return jitted.trace(*arrays, **static).lower(lowering_platforms=("cuda",)).as_text()


def test_every_kernel_lowers_for_cuda_without_a_host_callback(monkeypatch):
    modules, run_kernel = {}, compiled.Compiled.__call__

    def lower_and_run(self, *arrays, **static):
        if self.kernel.__name__ not in modules:
            modules[self.kernel.__name__] = lowered_for_cuda(self.jitted(False), *arrays, **static)
        return run_kernel(self, *arrays, **static)

    monkeypatch.setattr(compiled.Compiled, "__call__", lower_and_run)
    use_every_kernel(monkeypatch)
    source = "".join(path.read_text() for path in (PROJECT / "bct_jax").rglob("*.py"))
    assert set(modules) == set(
        re.findall(r"(?<!def )(?:\bcompiled|\.kernel)\(\s*(\w+)", source)
    ) - {"kernel"}

    def public(key, symbols):
        counts = kernels.count(symbols, alphabet_size=2, depth=40)
        return kernels.draw(key, counts, num_samples=2, max_leaves=4)

    modules["public"] = lowered_for_cuda(jax.jit(public), jax.random.key(0), np.zeros(99, int))
    assert [name for name, text in modules.items() if HOST_CALL.search(text)] == []
    assert HOST_CALL.search(jax.jit(lambda x: jax.pure_callback(np.sin, x, x)).lower(1.0).as_text())
