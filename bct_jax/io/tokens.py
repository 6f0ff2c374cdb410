"""What a token in a file means: a gap, a number or a word."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

_SPREADSHEET_ERRORS = (
    *("#N/A", "#N/A N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#SPILL!"),
    *("#CALC!", "#FIELD!", "#BLOCKED!", "#CONNECT!", "#BUSY!", "#UNKNOWN!", "#EXTERNAL!"),
    *("#PYTHON!", "#GETTING_DATA", "#ERROR!", "#NV", "#WERT!", "#BEZUG!", "#ZAHL!", "#VALEUR!"),
    *("#NOM?", "#NOMBRE!", "#N/D", "#¡DIV/0!", "#¡VALOR!", "#¡REF!", "#¡NUM!", "#¿NOMBRE?"),
    *(f"Err:{code}" for code in range(501, 541)),
)
"""Of Excel, also in German, French and Spanish; of Google Sheets; and of LibreOffice."""
GAP_WORDS = frozenset(
    ("", "NA", "N/A", "n/a", "<NA>", "NaN", "nan", "NAN", "NULL", "null", *_SPREADSHEET_ERRORS)
)


def _number_pattern(point: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_WHOLE_WITH_ZEROS = re.compile(r"(-?\d+)[.,](?:0|00|0{4,})")
_SCIENTIFIC = re.compile(r"-?\d(?:[.,]\d+)?[eE]\+0\d")
_FULL_WIDTH_DIGITS = str.maketrans("０１２３４５６７８９．", "0123456789.")
_UNITS = "$€£¥₹%"
_MOST_SHOWN = 4


def clean(token: str) -> str:
    """Without stray spaces, and with one spelling for each accent, digit and minus sign."""
    if token.isascii():
        return token.strip()
    token = " ".join(unicodedata.normalize("NFC", token).split())
    token = token.replace("\u2212", "-")
    return token.translate(_FULL_WIDTH_DIGITS)


def is_number(token: str) -> bool:
    """Whether a clean token is a number, with either decimal mark."""
    return any(pattern.fullmatch(token) for pattern in _NUMBER.values())


def are_bare_numbers(tokens: Iterable[str]) -> bool:
    """Whether they have only digits, signs, points and exponents. It is quick on millions."""
    return not "".join(tokens).encode(errors="replace").translate(None, b"-+.0123456789eE")


def without_unit(token: str) -> str:
    """`5` for `$5` and `5 %`."""
    return next((token.replace(unit, "", 1).strip() for unit in _UNITS if unit in token), token)


def listing(names: Sequence[str], most: int = _MOST_SHOWN) -> str:
    """Names in quotes, for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:40] + "..." * (len(name) > 40)) for name in names[:most]) + more


def case_doubts(words: Collection[str], what: str) -> Iterator[str]:
    """A warning if some of these distinct words differ only in case."""
    if len(set(map(str.casefold, words))) < len(words):
        spellings = defaultdict(list)
        for word in sorted(words):
            spellings[word.casefold()].append(repr(word))
        clashes = [" and ".join(group) for group in spellings.values() if len(group) > 1]
        shown = "; ".join(clashes[:_MOST_SHOWN])
        yield f"some {what} differ only in case, and count as different: {shown}"


def plain_word(token: str) -> str:
    """`1` for `1.0` and `1.00e+00`."""
    if not token.endswith("0") and "+" not in token:
        return token
    if _SCIENTIFIC.fullmatch(token) and (value := float(token.replace(",", "."))).is_integer():
        return str(int(value))
    match = _WHOLE_WITH_ZEROS.fullmatch(token)
    return match[1] if match else token


def spelling(token: str) -> str:
    """One for all ways to write a value that a flag asks for: `1.50` is `1.5`, `TRUE` is `true`."""
    word = plain_word(clean(token))
    if word.casefold() in ("true", "false"):
        return word.casefold()
    whole, _, fraction = word.partition(".")
    is_decimal = whole.lstrip("-").isdecimal() and fraction.isdecimal()
    return word.rstrip("0").rstrip(".") if is_decimal else word


def as_numbers(
    tokens: Collection[str], decimal: str | None, hint: str | None, real: type = float
) -> dict[str, Any] | None:
    """The value of every token, or None if some token is not a number.

    A currency or percent sign that every token has is dropped.
    """
    for unit in _UNITS:
        if tokens and all(token.count(unit) == 1 for token in tokens):
            bare = {token: token.replace(unit, "").strip() for token in tokens}
            values = as_numbers(set(bare.values()), decimal, hint, real)
            return values and {token: values[number] for token, number in bare.items()}
    marks = [mark for mark in decimal or ".," if all(map(_NUMBER[mark].fullmatch, tokens))]
    if not marks:
        if all(map(is_number, tokens)):
            odd = [next(t for t in tokens if not _NUMBER[m].fullmatch(t)) for m in decimal or ".,"]
            raise ValueError(
                f"the numbers do not share one decimal mark (see {' and '.join(map(repr, odd))}); "
                "write them all alike"
            )
        return None
    if len(marks) == 2 and (unclear := next((token for token in tokens if "," in token), None)):
        if hint is None:
            raise ValueError(
                f'the comma in {unclear!r} could mark decimals or thousands; pass decimal="," '
                'or decimal="."'
            )
        marks = [hint]
    return {token: _value(token, marks[0], real) for token in tokens}


def _value(token: str, mark: str, real: type) -> Any:
    digits = re.sub(r"[^-+\deE" + mark + "]", "", token).replace(",", ".")
    return int(digits) if digits.lstrip("+-").isdigit() else real(digits)


def natural_order(name: str) -> list[tuple[str, int]]:
    """A key that sorts `n2` before `n10`."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,18})", name)]
