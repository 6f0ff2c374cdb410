import os
import shutil
import tempfile
from pathlib import Path

import hypothesis
import pytest

from bct_jax.inference import pieces, tables
from bct_jax.runtime.compiled import keep_executables

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


def pytest_configure(config):
    """Compiling is most of the suite's time, so workers and commands share one new folder."""
    os.environ["MPLBACKEND"] = "agg"
    # The same XLA programs, with less of LLVM's effort. test_devices compares the two levels.
    os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=1")
    if "BCT_JAX_CACHE" not in os.environ:
        folder = os.environ["BCT_JAX_CACHE"] = tempfile.mkdtemp(prefix="bct-jax-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    keep_executables(Path(os.environ["BCT_JAX_CACHE"]))


@pytest.fixture(params=["full", "compact"])
def levels(request, monkeypatch):
    """Trees few enough to enumerate would never reach the compact levels by themselves."""
    if request.param == "compact":
        for module in (tables, pieces):
            monkeypatch.setattr(module, "choose_full_depth", lambda *_: 0)
