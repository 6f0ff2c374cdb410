"""What people's headings say about a column."""

import re

from bct_jax.io.table.calendar import MONTH_NUMBERS, WEEKDAYS
from bct_jax.io.table.kinds import TIMES, kind_of

_SUBJECTS = "subject|subj|participant|person|patient|animal|mouse|bird|user|customer|individual"
_ID = rf"(?:\w+[ _.])?id|pid|name|{_SUBJECTS}|(?:{_SUBJECTS})(?:id)"
_UNIT_SUFFIX = r"(?:[ _.]?(?:[(\[].*[)\]])|[ _.](?:[mun]?s|secs?|seconds|min|h|utc))?"
_TIME = (
    "t|(?:date)?[ _]?time(?:[ _]?stamp)?|date|onset|(?:start|begin|event|spike)[ _.]?time|start"
    "|year|yr|epoch|frame|ts|unix|(?:trade|trading|obs|visit|created|unix)[ _.]?(?:date|time|at)"
)
_CLOCK = (
    r".*time[ _]?stamp.*|.*[ _.]onset|onset[ _.].*"
    "|(?:recording|system|device|sample|local|server|elapsed|absolute|relative)[ _.]?time"
)
_FINER_TIME = "quarter|month|mon?|week|day|hour|minute|second"
_END_TIME = "offset|(?:end|stop)(?:[ _.]?time)?"
_SYMBOLS = (
    "(?:state|symbol|label|stage|value|code|event|behaviou?r|action|categor(?:y|ie)|class|path"
    "|seq|sequence|token|word|text|data|serie|phrase|syllable|base|type|observation|response)s?"
)
_UNITS = (
    r"[(\[].*[)\]]|-+|units?|[mµun]?s|secs?|seconds|min|h|days?|[kcm]?m|k?g|[mµu]?v|k?hz|hpa|%|°[cf]?"
    r"|deg ?[cf]?|m/s|usd|eur|utc|[ymdhs]{2,4}(?:[-/.: ][ymdhs]{2,4})+"
)
_STEP = r"(?:t|w|wk|time|day|week|month|year|wave|step|trial|visit|epoch|pos|position)[ _.]?0"
_MONTH = re.compile(rf"(?<![a-z])(?:{'|'.join(MONTH_NUMBERS)}|{WEEKDAYS})(?![a-z])")


def _says(pattern: str, heading: str) -> bool:
    return re.fullmatch(pattern, heading.casefold()) is not None


def names_an_id(heading: str) -> bool:
    """Whether a column would say whose row it is."""
    return _says(_ID, heading)


def names_a_subject(heading: str) -> bool:
    """Whether it would, and could not just as well be about an event."""
    owners = f"{_SUBJECTS}|session|case|trace|visitor"
    return _says(rf"id|(?:{owners})(?:[ _.]?(?:id|no|nr|name|number|key)|:concept:name)?", heading)


def names_a_part(heading: str) -> bool:
    """Whether it would say whose row it is, or of which stretch of their recording."""
    is_part = _says(r"(?:trial|block|run|bout|episode)(?:[ _.]?\w{1,6})?", heading)
    return is_part or names_a_subject(heading) or names_an_id(heading)


def names_a_row(heading: str) -> bool:
    """Whether a column of numbers would only count the rows, in whatever order they were saved."""
    return _says(r"|unnamed: \d+|index|row|id|#", heading)


def names_a_member(heading: str) -> bool:
    """Whether a heading is that of one sequence among several, such as `neuron 3`."""
    return _says(rf"(?:{_SUBJECTS}|n|neuron|unit|cell|ch|channel|seq|sequence)[ _.]?\d+", heading)


def names_a_time(heading: str) -> bool:
    """Whether a column of numbers would say when each row happened."""
    return _says(f"(?:{_TIME}|{_CLOCK}){_UNIT_SUFFIX}", heading)


def hints_at_a_time(heading: str) -> bool:
    """Whether it might, or else would say how long something took."""
    return _says(r".*(?:time|clock|elapsed|frame|(?<![a-z])(?:[mun]s|s|secs?)(?![a-z])).*", heading)


def names_the_calendar(heading: str) -> bool:
    """Whether a column would go on by days, years or the like, with no break between them."""
    units = f"{_FINER_TIME}|year|yr|date|night|age|season|weekday"
    return _says(f"(?:.*[ _.])?(?:{units})s?(?:[ _.].*)?", heading)


def names_a_day(heading: str) -> bool:
    """Whether it would count days."""
    return _says(r"(?:\w+[ _.])?(?:day|night)(?:[ _.]?(?:no|nr|num|number|index))?", heading)


def names_a_step(heading: str) -> bool:
    """Whether it would count steps of time, which may start again within a sequence."""
    return _says("step|trial|wave|visit|period|day|week|month|order|position", heading)


def names_a_source(heading: str) -> bool:
    """Whether a column would say whose event a row is."""
    return _says("(?:unit|neuron|cell|cluster|channel|trial)(?:[ _.]?id)?", heading)


def names_a_finer_time(heading: str) -> bool:
    """Whether a column would refine the time before it, as a month does a year."""
    return _says(_FINER_TIME, heading)


def names_an_end(heading: str) -> bool:
    """Whether a column would say when each row ended."""
    return _says(f"(?:{_END_TIME}){_UNIT_SUFFIX}", heading)


def names_another_time(heading: str) -> bool:
    """Whether a column of times would be about something else than when each row happened."""
    return _says(r".*(?:dur|length|latency|birth|born|expir).*|dob", heading)


def opens_and_closes(first: str, second: str) -> bool:
    """Whether two cells would mark the start of an event and its end."""
    opens = _says(r"(?:\w+ )?(?:start|started|begin|onset|enter)", first)
    return opens and _says(r"(?:\w+ )?(?:stop|end|ended|completed?|finish|offset|exit)", second)


def is_usual_heading(word: str) -> bool:
    """Whether a word heads columns far more often than it is a symbol."""
    return _says(f"{_SYMBOLS}|id|name|time|date", word)


def is_unit(word: str) -> bool:
    """Whether a cell reads like a unit of measurement."""
    return _says(_UNITS, word)


def series_of(heading: str) -> str | None:
    """What the headings of one series share, as `t1` and `t12` do, or `Jul.93` and `Aug.93`."""
    pattern = _MONTH.sub("<month>", re.sub(r"\d+", "0", heading.casefold()))
    return pattern if "0" in pattern or "<month>" in pattern else None


def is_moment(heading: str) -> bool:
    """Whether a heading is a point in time: a date, a month, a year or a numbered step."""
    series = series_of(heading) or ""
    is_year = _says(r"(?:\D*[ _.xy])?(?:19|20)\d\d", heading)
    return kind_of(heading) in TIMES or "<month>" in series or is_year or _says(_STEP, series)
