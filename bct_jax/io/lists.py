"""Lists as Python, JSON and NumPy print them, and those that a frame holds in its cells."""

import ast
import contextlib
import json
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bct_jax.io.parsed import Parsed
from bct_jax.io.tokens import GAP_WORDS, listing

LIST_MARK = "\x01"
"""Leads each item of a list that a frame holds in one cell."""

LIST_SEPARATORS = ",", ", ", " "
"""As `split=`, these say that what looks like a list is one."""
OPENING = r"(?:[\w.]{1,20}\()?\["
"""A list's bracket, perhaps after `array(` or the like."""

_QUOTED = r"""b?'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_FLAT = rf"\[((?:[^][{{}}'\"]++|{_QUOTED}|')*+)\]"
_LIST = re.compile(
    rf"\s*(?:[\w.]{{1,20}}\(\s*{_FLAT}(?:,[^][]*)?\)|{_FLAT}|c?\(((?:[^()'\"]++|{_QUOTED})*+)\))\s*"
)
_OPENS = re.compile(OPENING + r"""\s*(?:[]'"]|np\.|[-+\d.e]*[\d.][\s,\]]|[^],]*,)|c?\([^(),]*,""")
_CUT_SHORT = re.compile(rf"(?s)\s*{OPENING}.*(?:\.\.\.|…)\s*")
_ITEM = {
    has_commas: re.compile(rf"\s*((?:np\.\w+\()?(?:{_QUOTED})\)?|(?:\([^()]*\)|[^,{space}])+)")
    for has_commas, space in ((True, ""), (False, r"\s"))
}
_DOTS = re.compile(r"(?<!\S)(?:\.\.\.|…)(?!\S)")
_BETWEEN = re.compile(r"[\s,]+|\b(?:array|list|tensor)\(|(?:dtype|shape)=[^][]*|\)")
_NO_VALUES = {"None", "--", "NaT", "np.nan", "masked"}
_SAMPLE = 200
_ABRIDGED = (
    "is abridged with '...', so its middle is lost; save it again in full, for instance after "
    "tolist(), or as Parquet or .npy"
)


def looks_listed(text: str) -> bool:
    """At a glance, whether a text is a printed list, and no tag such as `[door slams]`."""
    return _OPENS.match(text) is not None and text.endswith(("]", ")", "..."))


def _inner(text: str) -> str | None:
    """What lies between the brackets."""
    match = _LIST.fullmatch(text)
    return match and match[match.lastindex or 0]


def _has_commas(inner: str) -> bool:
    return "," in inner and "," in re.sub(_QUOTED, "", inner)


def _items(inner: str, others_have_commas: bool = False) -> list[str]:
    """As they are written. Among lists with commas, `[paid search]` has one item."""
    if "'" in inner or '"' in inner or "(" in inner:
        return _ITEM[_has_commas(inner)].findall(inner.strip())
    if "," in inner:
        return inner.strip().removesuffix(",").split(",")
    return [inner] if others_have_commas and inner.strip()[:1].isalpha() else inner.split()


def _value(item: str) -> str:
    item = re.sub(r"(?s)^np\.(?:\w+\((.*)\)|(True|False)_)$", r"\1\2", item.strip())
    if not re.fullmatch(_QUOTED, item):
        return "" if item in _NO_VALUES else item
    item = item.removeprefix("b")
    for unescape in (json.loads, ast.literal_eval) if "\\" in item else ():
        with contextlib.suppress(ValueError, SyntaxError), warnings.catch_warnings(action="ignore"):
            return unescape(item)
    return item[1:-1]


def holds_lists(texts: Sequence[str], is_expected: bool) -> bool | None:
    """Whether texts are lists. None if they may as well be symbols, as the point `[2, 3]` is."""
    texts = [text for text in texts[:_SAMPLE] if text.strip() and text.strip() not in GAP_WORDS]
    if texts and all(text.startswith(LIST_MARK) for text in texts):
        return True
    inners = [inner for inner in map(_inner, texts) if inner is not None]
    cut_short = sum(_CUT_SHORT.fullmatch(text) is not None for text in texts)
    if 2 * (len(inners) + cut_short) <= len(texts):
        return False
    if is_expected or not inners:
        return True
    lengths = {len(_items(inner)) for inner in inners}
    is_numbering = lengths == {1} and not any(re.search("['\"]", inner) for inner in inners)
    if is_numbering or not any(looks_listed(text.strip()) for text in texts):
        return False
    is_even = len(lengths) == 1 and 1 < max(lengths) <= 3
    if not any(re.match(rf"\s*{OPENING}", text) for text in texts):
        return False if is_even else None
    return None if is_even else True


def listed(
    names: Sequence[str] | None, texts: Sequence[str], form: str, where: Callable[[int], str]
) -> Parsed:
    """One sequence a list; a missing list is an empty one. `where` names a text's place."""
    if all(text.startswith(LIST_MARK) or not text for text in texts):
        return Parsed.of_tokens(names, [text.split(LIST_MARK)[1:] for text in texts], form)
    inners = []
    for row, text in enumerate(texts):
        inner = "" if text.strip() in GAP_WORDS else _inner(text)
        if inner is None:
            fault = _ABRIDGED if _CUT_SHORT.fullmatch(text) else "is no list like the others"
            raise ValueError(f"{listing([text.strip()])} on {where(row)} {fault}")
        inners.append(inner)
    have_commas = any(map(_has_commas, inners[:_SAMPLE]))
    rows = [_items(inner, have_commas) for inner in inners]
    parsed = Parsed.of_tokens(names, rows, f"{form}, as a list")
    for number, item in enumerate(parsed.tokens):
        if _DOTS.search(item) and not re.search(_QUOTED, item):
            before = np.count_nonzero(parsed.starts <= np.argmax(parsed.indices == number))
            raise ValueError(f"{where(int(before) - 1)} {_ABRIDGED}")
    return replace(parsed, tokens=list(map(_value, parsed.tokens)))


def lists_in_file(text: str, is_expected: bool) -> Parsed | None:
    """The sequences of a file that is one list, a list on each line, or a list of lists."""
    if text.lstrip().startswith(("(", "c(")):
        is_one = (_inner(text) or "").count(",") > 1
        return listed(None, [text], "text", lambda _: "the list") if is_one else None
    pieces = re.split(_FLAT, text)
    texts = [f"[{inner}]" for inner in pieces[1::2]]
    around = _BETWEEN.sub("", " ".join(pieces[::2]))
    if around in ("[...]", "...") or (not texts and _CUT_SHORT.fullmatch(text)):
        raise ValueError(f"the list {_ABRIDGED}")
    if around not in ("", "[]") or holds_lists(texts, is_expected or bool(around)) is False:
        return None
    names = [f"list {number}" for number in range(1, len(texts) + 1)]
    parsed = listed(names, texts, "text", names.__getitem__)
    return parsed if around or len(texts) > 1 else parsed.joined()
