"""Whether the output that a page of the manual shows is what the program prints."""

import re
from decimal import Decimal

# A decimal number with its optional uncertainty, as in -0.0543(4), or else a word, a whole number or a sign.
TOKEN = re.compile(r"(?P<decimal>-?\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+))(?:\((?P<error>\d+)\))?|\w+|\S")
# Optimisers stop at slightly different places on different machines.
LEFT_OPEN = 1e-3


def same_token(shown, printed):
    if not (shown["decimal"] and printed["decimal"]):
        return shown[0] == printed[0]
    if bool(shown["error"]) != bool(printed["error"]):
        return False
    value, other = Decimal(shown["decimal"]), Decimal(printed["decimal"])
    last_digit, other_digit = (10.0 ** number.as_tuple().exponent for number in (value, other))
    if not shown["error"]:
        return abs(float(value - other)) <= max(LEFT_OPEN * abs(float(value)), last_digit / 2 * (value != 0))
    # Both are rounded to the uncertainty, so either may land on the next digit.
    slack = 1.01 * max(last_digit, other_digit)
    error_change = abs(int(shown["error"]) * last_digit - int(printed["error"]) * other_digit)
    return abs(float(value - other)) <= slack and error_change <= slack


def same_row(shown, printed):
    """One "..." in a row stands for whatever is printed there."""
    before, gap, after = shown.partition("...")
    first, last, found = (list(TOKEN.finditer(text)) for text in (before, after, printed))
    if gap and len(found) > len(first) + len(last):
        del found[len(first) : len(found) - len(last)]
    return len(first + last) == len(found) and all(map(same_token, first + last, found))


def missing_rows(shown, *streams):
    """The shown rows that no stream has. Rows may be left out, but those of one stream keep their order."""
    unread, missing = [stream.splitlines() for stream in streams], []
    for row in map(str.strip, shown.splitlines()):
        if row in ("", "..."):
            continue
        for rows in unread:
            place = next((place for place, printed in enumerate(rows) if same_row(row, printed)), None)
            if place is not None:
                del rows[: place + 1]
                break
        else:
            missing.append(row)
    return missing
