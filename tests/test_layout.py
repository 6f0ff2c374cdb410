"""Imports point one way, and the public names are documented."""

import inspect
import re
from importlib.metadata import version

import pytest

import bct_jax as bct
from bct_jax.runtime.shown import Shown
from bct_jax.storage.stored import CLASSES, class_of
from tests.manual import PAGES
from tests.support import PROJECT

LAYERS = {
    "": "storage kernels runtime model data chains inference baselines io display plot cli sklearn",
    "kernels": "arrays fitting drawing stationary learning averaging grouping composable",
    "inference": (
        "fits modes estimate model_warning samples tree_summary posterior fit sequential tune "
        "changepoints batch groups transfer"
    ),
}
"""Within each package, a part imports only from those before it."""
PACKAGE = PROJECT / "bct_jax"


def modules(folder):
    return [path for path in folder.rglob("*.py") if not path.name.startswith("__")]


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way(package):
    parts, folder = LAYERS[package].split(), PACKAGE / package
    prefix = re.escape(f"bct_jax.{package}".rstrip("."))
    for path in modules(folder):
        own = path.relative_to(folder).with_suffix("").parts[0]
        imported = re.findall(rf"(?:from|import) {prefix}\.(\w+)", path.read_text("utf-8"))
        assert set(imported) <= set(parts[: parts.index(own) + 1]), path


def test_no_two_files_share_a_name():
    """A command's file is named after the command."""
    names = [path.name for path in modules(PACKAGE) if path.parent.name != "cli"]
    assert sorted(names) == sorted(set(names))


def test_workarounds_for_xla_have_one_home():
    signs = re.compile(r"platform_dependent|optimization_barrier|default_backend")
    found = {
        path.parent.name
        for path in modules(PACKAGE / "kernels")
        if signs.search(path.read_text("utf-8"))
    }
    assert found == {"arrays"}


def test_the_tests_mirror_the_packages():
    folders = {path.parent.name for path in (PROJECT / "tests").glob("*/test_*.py")}
    assert folders == set(LAYERS[""].split())


def test_every_public_name_has_a_docstring_and_is_in_the_manual():
    manual = (PROJECT / "docs" / "api.md").read_text("utf-8")
    homes = bct, bct.baselines, bct.kernels, bct.plot
    named = {name: getattr(module, name) for module in homes for name in module.__all__}
    results = [cls for cls in map(class_of, CLASSES) if issubclass(cls, Shown)]
    for name, value in (named | {cls.__name__: cls for cls in results}).items():
        members = vars(value).items() if inspect.isclass(value) else ()
        for own, member in [(name, value)] * (name in named) + list(members):
            if not own.startswith("_") and member is not None:
                assert member.__doc__ and re.search(rf"\b{own}\b", manual), (name, own)


def test_the_changelogs_latest_release_is_this_version():
    changelog = (PROJECT / "docs" / "changelog.md").read_text("utf-8")
    assert (
        re.search(r"(?m)^## (?!Unreleased)(.*)", changelog)[1]
        == bct.__version__
        == version("bct-jax")
    )


def test_the_manuals_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
                assert anchor in [
                    heading.replace(" ", "-").strip("?").replace("'", "") for heading in headings
                ], anchor
