"""Cells or lines that each hold a whole sequence."""

import re
from collections.abc import Callable, Sequence

from bct_jax.io.lists import LIST_MARK, LIST_SEPARATORS, holds_lists, listed
from bct_jax.io.parsed import Parsed
from bct_jax.io.tokens import GAP_WORDS

_ARROWS = ("-->", "->", "=>", ">>", ">", "→")


def _are_dashed(texts: Sequence[str]) -> bool:
    """Whether they are states between dashes, and no dates, codes or names with hyphens."""
    paths = [text.strip().split("-") for text in texts]
    steps = {step for path in paths for step in path}
    if not all(re.fullmatch(r"\w+(?: [^\W\d]+)*|[*%]", step) for step in steps):
        return False
    is_long, do_recur = max(map(len, paths)) > 4, 3 * len(steps) <= sum(map(len, paths))
    repeating = sum(len(set(path)) < len(path) for path in paths)
    return is_long and do_recur and 3 * repeating >= len(paths)


def find_separator(texts: Sequence[str]) -> str | None:
    """The arrow or dash between the steps of paths, if that is what the texts are."""
    arrow = next((mark for mark in _ARROWS if any(mark in text for text in texts)), None)
    if arrow is None:
        return "-" if any("-" in text for text in texts) and _are_dashed(texts) else None
    paths = [[step.strip() for step in text.split(arrow)] for text in texts if text.strip()]
    steps = {step for path in paths for step in path}
    are_words = all(re.search(r"\w", step) and not re.search("[<>=\t,;]", step) for step in steps)
    # In "a b > a a" and in "ab>ba" the arrow may be a symbol among others.
    is_spaced = all(text.count(arrow) == text.count(f" {arrow} ") for text in texts)
    are_names = all(len(set(step.split())) == len(step.split()) <= 5 for step in steps)
    do_recur = len(steps) <= sum(map(len, paths)) / 2 and all(
        re.match(r"\w\w|\d+$", s) for s in steps
    )
    do_recur = do_recur and len(set("".join(steps))) > 5
    # One arrow in each is a label, such as the mutation A>G.
    lengths = set(map(len, paths))
    is_long = max(lengths) > 2 or (is_spaced and len(lengths) > 1)
    return arrow if are_words and are_names and is_long and (is_spaced or do_recur) else None


def cut(text: str, separator: str) -> list[str]:
    """The tokens of one text. A separator at either end only frames them."""
    if separator == " ":
        return text.split()
    separator = separator.strip() or separator
    text = text.strip().removeprefix(separator).removesuffix(separator)
    return text.split(separator) if text else []


def split_texts(
    names: Sequence[str] | None,
    texts: Sequence[str],
    separator: str | None,
    form: str,
    where: Callable[[int], str] = lambda row: f"row {row + 1}",
) -> Parsed:
    """One sequence a text; a missing text is an empty one. With no `separator`, each is a list."""
    may_be_lists = separator in LIST_SEPARATORS or any(t.startswith(LIST_MARK) for t in texts[:99])
    if separator is None or (may_be_lists and holds_lists(texts, is_expected=True)):
        return listed(names, texts, form, where)
    texts = ["" if text.strip() in GAP_WORDS else text for text in texts]
    if not separator:
        rows = [text.strip().replace("\n", "") for text in texts]
        return Parsed.of_characters(names, rows, f"{form}, cut into characters")
    tokens = [cut(text, separator) for text in texts]
    return Parsed.of_tokens(names, tokens, f"{form}, cut at {separator!r}")
