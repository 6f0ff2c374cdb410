"""The same answers on any number of devices and processes."""

import os
import sys

import numpy as np
import pytest

from tests.support import run

pytestmark = pytest.mark.processes

SPY = """
import sys, jax, numpy as np, bct_jax as bct
from bct_jax.inference.fits import pieces

used, fit = set(), pieces.Piece.fit
def spy(piece, *known):
    fitted = fit(piece, *known)
    sweep = fitted.sweep
    swept = sweep.swept.log_evidence if hasattr(sweep, "swept") else sweep.whole.terms
    used.update(swept.devices())
    return fitted
pieces.Piece.fit = spy

rows, answers = np.random.default_rng(0).integers(2, size=(7, 40)), []
"""

ON_MESHES = """
for count in (1, 2, 4):
    mesh = jax.sharding.Mesh(jax.devices()[:count], "work")
    batch = bct.fit_batch(rows, 1, chunk_size=1, mesh=mesh)
    assert len(used) == count
    draws = batch[0].sample(0, 60_001, mesh=mesh)
    parts = batch.log_evidence, draws.log_prob, draws[-1].probs, draws.entropy_rate(mesh=mesh)
    parts += (batch.information(0, 50).by_depth.samples,)
    answers.append(np.concatenate([np.ravel(part) for part in parts]))
np.save(sys.argv[1], answers)
"""

UNDER_AUTO = """
mesh = jax.sharding.Mesh(jax.devices()[:2], "work")
auto = bct.fit_batch(rows, 1, auto=True, chunk_size=1, mesh=mesh)
print(used == set(mesh.devices), list(auto.log_evidence) == [post.log_evidence for post in auto])
"""

REAL_SERIES = """
import jax, numpy as np, bct_jax as bct
from bct_jax.inference.autoregression.fit import ARFit

used, headlines = set(), ARFit.headlines
ARFit.headlines = lambda fit: used.update(fit.fitted.table.owner.devices()) or headlines(fit)
x = np.random.default_rng(0).normal(size=(40, 30))
meshes = [jax.sharding.Mesh(jax.devices()[:count], "work") for count in (1, 2)]
one, two = (bct.fit_ar_batch(x, 1, order=1, mesh=mesh).forecast(1).samples for mesh in meshes)
print(used == set(meshes[1].devices), np.array_equal(one, two))
"""


def test_one_two_and_four_devices_agree_whether_compiled_or_loaded(tmp_path):
    flags = "--xla_force_host_platform_device_count=4"
    for name in "compiled.npy", "loaded.npy":
        run([sys.executable, "-c", SPY + ON_MESHES, tmp_path / name], XLA_FLAGS=flags)
    one, *others = *np.load(tmp_path / "compiled.npy"), *np.load(tmp_path / "loaded.npy")
    assert len(others) == 5 and all(np.array_equal(one, other) for other in others)


def test_a_batch_under_auto_uses_its_mesh():
    flags = f"{os.environ['XLA_FLAGS']} --xla_force_host_platform_device_count=4"
    assert run([sys.executable, "-c", SPY + UNDER_AUTO], XLA_FLAGS=flags).split() == ["True"] * 2


def test_a_batch_of_real_series_uses_its_mesh():
    flags = f"{os.environ['XLA_FLAGS']} --xla_force_host_platform_device_count=4"
    assert run([sys.executable, "-c", REAL_SERIES], XLA_FLAGS=flags).split() == ["True"] * 2
