"""What the names of time zones say about the offset from UTC."""

from collections.abc import Set

_HOURS_AHEAD = {
    **{"utc": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2, "met": 1, "mest": 2},
    **{"eet": 2, "eest": 3, "jst": 9, "kst": 9, "awst": 8, "acst": 9.5, "acdt": 10.5},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "hst": -10, "akst": -9, "akdt": -8},
    **{"pst": -8, "pdt": -7, "mst": -7, "mdt": -6, "cst": -6, "cdt": -5, "est": -5, "edt": -4},
    **{"ast": -4, "adt": -3, "nst": -3.5, "ndt": -2.5},
}
_AMERICAN = {"pst", "pdt", "mst", "mdt", "cdt", "est", "edt", "adt"}
_ALSO_ASIAN = {"cst", "ast", "pst"}


def minutes_ahead(name: str, names: Set[str]) -> int | None:
    """Of a zone in a column with these `names`, or None if it is unknown or could be several."""
    is_unclear = name in _ALSO_ASIAN and _AMERICAN.isdisjoint(names - {name})
    return None if is_unclear or name not in _HOURS_AHEAD else int(60 * _HOURS_AHEAD[name])
