"""Imports point one way, and the public names are documented."""

import inspect
import re

import bct_jax as bct
from tests.manual import PAGES
from tests.support import PROJECT

LAYERS = ["kernels", "runtime", "model", "inference", "baselines", "io", "plot", "cli"]


def test_imports_point_one_way():
    for number, layer in enumerate(LAYERS):
        for path in (PROJECT / "bct_jax" / layer).rglob("*.py"):
            imported = set(re.findall(r"(?:from|import) bct_jax\.(\w+)", path.read_text("utf-8")))
            assert imported <= set(LAYERS[: number + 1]), path


def test_every_public_name_has_a_docstring_and_is_in_the_manual():
    manual = (PROJECT / "docs" / "api.md").read_text("utf-8")
    for module in (bct, bct.baselines, bct.kernels, bct.plot):
        for name in module.__all__:
            value = getattr(module, name)
            members = vars(value).items() if inspect.isclass(value) else ()
            for own, member in [(name, value), *members]:
                if not own.startswith("_"):
                    assert member.__doc__ and re.search(rf"\b{own}\b", manual), (name, own)


def test_the_manuals_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
                assert anchor in [heading.replace(" ", "-") for heading in headings], anchor
