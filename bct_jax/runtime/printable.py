"""Users' text, made safe to show."""


def printable(value: object) -> str:
    """`value` as text, with control characters spelled out so that a terminal only shows them."""
    text = str(value)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
