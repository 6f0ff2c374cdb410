import gc
import os
import shutil
import tempfile
import warnings

import hypothesis
import jax
import pytest

import bct_jax as bct
from bct_jax.inference.counting import table_builder, table_layout
from bct_jax.inference.fits import pieces
from tests import quick_compiling
from tests.support import keep_sparse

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
    if "XLA_FLAGS" not in os.environ:
        os.environ["XLA_FLAGS"] = quick_compiling.flags()
    if os.environ["XLA_FLAGS"].startswith(quick_compiling.UNOPTIMISED):
        quick_compiling.choose_effort_by_kernel()
    # As in the command: tracing makes many objects, and each would record where it was made.
    gc.set_threshold(100_000, 20, 100)
    jax.config.update("jax_traceback_in_locations_limit", 0)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each command would parse the package anew.
    if "BCT_JAX_CACHE" not in os.environ:
        folder = os.environ["BCT_JAX_CACHE"] = tempfile.mkdtemp(prefix="bct-jax-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.fixture(params=["shared", "full", "compact", "sparse"])
def levels(request, monkeypatch):
    """Trees few enough to enumerate would never reach the other tables by themselves."""
    if request.param == "full":
        monkeypatch.setattr(table_layout, "_LONGEST_SHARED", 0)
    if request.param == "compact":
        for module in (table_builder, pieces):
            monkeypatch.setattr(module, "choose_full_depth", lambda *_: 0)
    if request.param == "sparse":
        keep_sparse(monkeypatch)


@pytest.fixture
def read(tmp_path):
    """Reads a file's contents, or a frame, as lists. Keeps the warnings and the report."""

    def read(contents, name="data.txt", **options):
        source = contents.encode() if isinstance(contents, str) else contents
        if isinstance(source, bytes):
            (tmp_path / name).write_bytes(source)
            source = tmp_path / name
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = bct.read(source, **options)
        read.said = " ".join(str(warning.message) for warning in caught)
        read.report = "; ".join([*found.forms.values(), *found.notes])
        return {name: values.tolist() for name, values in found.items()}

    return read


@pytest.fixture
def only(read):
    """The one sequence of a CSV or a frame that draws no warning."""

    def only(contents, name="t.csv", **options):
        [sequence] = read(contents, name, **options).values()
        assert not read.said
        return sequence

    return only
