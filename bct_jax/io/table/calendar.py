"""The spellings of dates and times of day.

A cell's shape is its bytes in lower case with every digit a 0. A column has few shapes, so each
is matched once, and says where the digits of each field lie in all cells that have it.
"""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, field

SHAPE = bytes(range(256)).lower().translate(bytes.maketrans(b'123456789"\0', b"000000000  "))
"""For `bytes.translate`. Quotes and padding become spaces."""

_MONTHS = (
    "january januar janvier janv enero ene",
    "february februar février févr febrero",
    "march märz mär mrz mars marzo",
    "april avril avr abril abr",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet juil julio",
    "august août agosto ago",
    "september sept septembre septiembre",
    "october oktober okt octobre octubre",
    "november novembre noviembre",
    "december dezember dez décembre déc diciembre dic",
)
MONTH_NUMBERS = {
    name: number for number, names in enumerate(_MONTHS, 1) for name in (*names.split(), names[:3])
}

WEEKDAYS = "(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"

_WEEKDAY = re.compile(rf"\b{WEEKDAYS}\b[.,]?".encode())
_OFFSET = rb"(?P<sign>[-+])(?P<zone>00):?(?P<zone_minute>00)?"
_ZONE = rb"(?: ?(?!sat\b)(?P<zone_name>z|utc|[a-z]{1,3}t)\b)?(?: ?" + _OFFSET + b")?"
_FRACTION = rb"(?:[.,](?P<fraction>0{1,9})0*)?"
_CLOCKS = [
    re.compile(pattern + _FRACTION + rb"(?: ?(?P<half>[ap])\.?m\.?)?" + _ZONE)
    for pattern in (
        rb"(?:(?<=0)[t_:]|\bat |(?<!0))(?P<hour>0{1,3}):(?P<minute>00):(?P<second>00)(?!:)",
        rb"(?<![0:])(?P<minute>0{1,3}):(?P<second>00)(?=[.,]0)",
        rb"(?:(?<=0)[t_]|\bat |(?<![0:]))(?P<hour>0{1,3}):(?P<minute>00)(?!:)",
        rb"(?<=00000000)[t_](?P<hour>00)(?P<minute>00)(?P<second>00)?",
        rb"(?<=0000-00-00)[t_ ](?P<hour>00)(?:[-.](?P<minute>00)[-.](?P<second>00))?(?!0)",
        rb"(?<= )(?P<hour>00?)(?= ?[ap]m)",
    )
]
_PARTS = {
    "Y": "(?P<year>0000)",
    "y": "(?P<year>0000|00)",
    "M": "(?P<month>00?)",
    "D": r"(?P<day>00?)(?:st|nd|rd|th)?",
    "N": "(?P<name>[^-/.,'0 ]{3,10})",
    "_": "[-/.,' ]*",
}
_DATES = [
    re.compile("".join(_PARTS.get(part, part) for part in pattern.split(" ")).encode())
    for pattern in (
        "Y [-/.]\\s? M [-/.]\\s? D \\.?",
        "Y 年 M 月 D 日",
        "Y [-/m] M",
        "M [-/] Y",
        "(?P<first>00?) (?P<mark>[-/.]) \\s? (?P<other>00?) (?P=mark) \\s? y",
        "N _ Y",
        "N _ (?P<tail>00?)",
        "D _ N _ y ?",
        "N _ D [-/.,'\\s]+ y",
        "Y _ N (?: _ D )?",
        "Y _ q(?P<quarter>0)",
        "q(?P<quarter>0) [-/\\s] Y",
        "Y -?w(?P<week>00)",
    )
]
_COMPACT_DATE = re.compile(rb"(?P<year>0000)(?P<month>00)(?P<day>00)")
_NOT_DIGITS = ("name", "mark", "half", "sign", "zone_name")
_TWO_DIGITS = {"m": "month", "d": "day", "H": "hour", "I": "hour", "M": "minute", "S": "second"}
_DIRECTIVES = {
    "Y": _PARTS["Y"],
    "y": "(?P<year>00)",
    "f": "(?P<fraction>0{1,9})0*",
    "p": r"(?P<half>[ap])\.?m\.?",
    "z": f"(?:(?P<zone_name>z)|{_OFFSET.decode()})",
    "Z": "(?P<zone_name>[a-z]{1,5})",
    **dict.fromkeys("bB", _PARTS["N"]),
    **dict.fromkeys("aA", "[^-/.,'0 ]+"),
    **{code: f"(?P<{name}>00?)" for code, name in _TWO_DIGITS.items()},
}


@dataclass(frozen=True)
class Spelling:
    """Where each field's digits lie, and what the letters and signs say.

    `first` and `other` are a day and a month in either order. `tail` is a year or a day.
    """

    digits: dict[str, range] = field(default_factory=dict)
    marks: dict[str, bytes] = field(default_factory=dict)
    has_date: bool = False

    def joined(self, match: re.Match[bytes], has_date: bool) -> "Spelling":
        """With the fields of a match too."""
        found = {name: text for name, text in match.groupdict().items() if text}
        digits = {name: range(*match.span(name)) for name in found if name not in _NOT_DIGITS}
        return Spelling(self.digits | digits, self.marks | found, has_date)

    @property
    def named_month(self) -> int | None:
        """The month whose name is spelled out."""
        return MONTH_NUMBERS.get(self.marks.get("name", b"").decode(errors="replace"))

    @property
    def zone(self) -> str:
        """The name of its zone, if it has one. That of a time with an offset is UTC."""
        name = self.marks.get("zone_name", b"").decode()
        return "utc" if "sign" in self.marks or name in ("z", "ut", "gmt") else name


def _blanked(shape: bytes, match: re.Match[bytes] | None) -> bytes:
    if match is None:
        return shape
    return shape[: match.start()] + b" " * len(match[0]) + shape[match.end() :]


@functools.lru_cache(4096)
def spelling_of(shape: bytes) -> Spelling | None:
    """How cells of this shape spell a date, a time of day or both; None if they do not."""
    clock = next(filter(None, (pattern.search(shape) for pattern in _CLOCKS)), None)
    spelling = Spelling().joined(clock, False) if clock else Spelling()
    rest = _blanked(shape, clock)
    rest = _blanked(rest, _WEEKDAY.search(rest))
    if not rest.strip():
        return spelling if clock else None
    start, end = len(rest) - len(rest.lstrip()), len(rest.rstrip(b" ,"))
    for pattern in [*_DATES, _COMPACT_DATE] if clock else _DATES:
        if date := pattern.fullmatch(rest, start, end):
            dated = spelling.joined(date, True)
            if "name" not in dated.marks or dated.named_month:
                return dated
    return None


@functools.lru_cache(16)
def stated_spelling(form: str) -> Callable[[bytes], Spelling | None] | None:
    """`spelling_of` for one `strptime` form; None if it has codes that need `strptime` itself."""
    pattern, follows_digits = b"", False
    for code, literal in re.findall(r"%(.?)|(\s+|[^%])", form.strip()):
        if literal:
            pattern += (
                rb"\s+" if literal.isspace() else re.escape(literal.encode().translate(SHAPE))
            )
        elif code in _DIRECTIVES:
            # In 930 for %H%M, it is the hour that has lost its zero.
            own = _DIRECTIVES[code].replace("00?)", "00)") if follows_digits else _DIRECTIVES[code]
            pattern += own.encode()
        else:
            return None
        follows_digits = code in (*_TWO_DIGITS, "Y", "y")
    try:
        whole, has_date = re.compile(b" *" + pattern + b" *"), bool(re.search("%[YymdbB]", form))
    except re.error:
        return None

    def spelling(shape: bytes) -> Spelling | None:
        found = Spelling().joined(match, has_date) if (match := whole.fullmatch(shape)) else None
        return found if found and ("name" not in found.marks or found.named_month) else None

    return spelling
