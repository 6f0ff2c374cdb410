"""Imports point one way, and the public names are documented."""

import ast
import graphlib
import inspect
import re
from importlib.metadata import version

import pytest

import bct_jax as bct
from bct_jax.runtime.results import Shown
from bct_jax.storage.kinds import CLASSES, class_of
from tests.manual import PAGES
from tests.support import PROJECT

LAYERS = {
    "": (
        "storage kernels runtime model io data serving chains inference baselines display plot "
        "cli sklearn"
    ),
    "kernels": (
        "arrays contexts leaves trees chains stationary learning new_symbols lattice "
        "autoregression information grouping gradient composable"
    ),
    "inference": (
        "counting fits questions modes estimate information passage skill checking samples "
        "tree_summary posterior conditional fit sequential tune changepoints batch groups "
        "transfer autoregression"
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


def imported_by(node):
    """What is imported when it runs, at the top or inside a function, as dotted names."""
    if isinstance(node, ast.ImportFrom):
        return {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
    if isinstance(node, ast.Import):
        return {each.name for each in node.names}
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return set()
    return set().union(*map(imported_by, ast.iter_child_nodes(node)))


@pytest.fixture(scope="module")
def imports():
    def name_of(path):
        return ".".join(path.relative_to(PROJECT).with_suffix("").parts).removesuffix(".__init__")

    paths = PACKAGE.rglob("*.py")
    return {name_of(path): imported_by(ast.parse(path.read_text("utf-8"))) for path in paths}


def test_no_files_import_each_other_in_a_circle(imports):
    assert set(graphlib.TopologicalSorter(imports).static_order()) >= set(imports)


def test_trees_know_their_leaves_by_the_contract_alone(imports):
    own = [names for name, names in imports.items() if name.startswith("bct_jax.kernels.trees.")]
    used = {name for name in set().union(*own) if name in imports and ".leaves." in name}
    assert used == {"bct_jax.kernels.leaves.leaf_model"}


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
