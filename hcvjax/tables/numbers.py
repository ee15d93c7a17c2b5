"""Numbers as people type them, and the evidence that tells a decimal point from a comma."""

import math
import re
from collections.abc import Sequence

from hcvjax.errors import InputError

POINT, COMMA = ".", ","
LONGEST_NUMBER = 400  # characters; keeps the patterns away from paragraphs of notes

# A closed list: an unknown suffix may be a scale ("5 mln"), and must not be dropped.
CURRENCY = (
    r"(?:(?:US|AU?|CA?|NZ|HK|R|S)?\$|[€£¥₹₩₽₺₪₴₦₫฿]|euros?|kr\.?|zł|kč|"
    r"EUR|USD|GBP|CHF|NOK|SEK|DKK|ISK|PLN|CZK|HUF|RON|BGN|UAH|RUB|TRY|GEL|"
    r"CAD|AUD|NZD|JPY|CNY|KRW|HKD|SGD|INR|PKR|THB|VND|BRL|MXN|ZAR|EGP|ILS)"
)
_DECORATED = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>{CURRENCY})? ?(?P<inner_sign>[+-]?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?:e(?P<exponent>[+-]?[0-9]{1,4}))?"
    rf" ?(?:(?P<percent>%)|(?P<after>{CURRENCY}))?",
    re.IGNORECASE,
)
_NOT_FINITE = re.compile(r"[+-]?(?:inf|infinity|nan)", re.IGNORECASE)
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011\uff0d", "-")
    | dict.fromkeys("\u00a0\u202f\u2009\u2007", " ")
    | dict.fromkeys("\u2019\u02bc", "'")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {chr(code + 0xFEE0): chr(code) for code in b"0123456789.,+%"}  # their full-width forms
    | {"∞": "inf"}
)


def _digits_pattern(mark: str, other: str) -> re.Pattern[str]:
    in_threes = rf"[1-9][0-9]{{0,2}}(?P<gap>[{other}' ])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    in_lakhs = rf"[1-9][0-9]?(?:[{other}][0-9]{{2}})+[{other}][0-9]{{3}}"
    whole = f"[0-9]*|{in_threes}" + (f"|{in_lakhs}" if other == COMMA else "")
    return re.compile(rf"(?P<whole>{whole})(?:[{mark}](?P<fraction>[0-9]*))?")


_DIGITS = {POINT: _digits_pattern(POINT, COMMA), COMMA: _digits_pattern(COMMA, POINT)}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark with which it is a number."""
    if len(text) > LONGEST_NUMBER:
        return {}
    text = (text if text.isascii() else text.translate(_LOOK_ALIKES)).strip()
    if _NOT_FINITE.fullmatch(text):
        return dict.fromkeys(_DIGITS, float(text))
    parts = _DECORATED.fullmatch(text)
    if not parts or (parts["sign"] and parts["inner_sign"]):
        return {}
    if parts["before"] and parts["percent"]:
        return {}
    sign = parts["sign"] + parts["inner_sign"]
    # Moving the exponent keeps 1.1% exactly equal to 0.011; dividing by 100 would not.
    exponent = int(parts["exponent"] or 0) - (2 if parts["percent"] else 0)
    found = {}
    for mark, pattern in _DIGITS.items():
        digits = pattern.fullmatch(parts["digits"])
        if not digits or not (digits["whole"] or digits["fraction"]):
            continue
        whole = digits["whole"]
        if not whole.isdigit():
            if whole and parts["exponent"]:
                continue  # nobody groups thousands in 1.234e5
            whole = re.sub("[^0-9]", "", whole)
        found[mark] = float(f"{sign}{whole}.{digits['fraction'] or 0}e{exponent}")
    return found


def marks_shown(cells: Sequence[str]) -> set[str]:
    """The decimal marks that `cells` prove to be in use: 0,5 proves one, 1,234 proves none."""
    marks: set[str] = set()
    sample = [bool(readings(cell)) for cell in cells[:100]]
    if 2 * sum(sample) < len(sample):
        return marks  # in a column of text, 3.2 is more likely a section than a number
    for cell in cells:
        # Once a mark is proved, only a cell with the other character, or with thousands
        # separators, can add anything.
        if marks == {POINT} and COMMA not in cell and cell.count(POINT) < 2:
            continue
        if POINT in cell or COMMA in cell:
            found = readings(cell)
            if len(found) == 1:
                marks.update(found)
    return marks


def read_number(text: str, mark: str | None, *, infinite: bool = False) -> float:
    """The value of `text`. `mark` settles a text that is a number with either decimal mark."""
    found = readings(text)
    shown = text if len(text) <= 60 else f"{text[:60]}…"
    if not found and (text.startswith("(") or text.endswith("-")) and readings(text.strip("()-")):
        # Accountants mean a negative amount; papers mean a standard error or an open range.
        raise InputError(f"'{shown}' is ambiguous. If it is negative, put a minus sign in front")
    if not found:
        raise InputError(f"'{shown}' is not a number. Write one number, such as 12500 or 0.25")
    value = found.get(mark or "", next(iter(found.values())))
    if math.isnan(value) or (math.isinf(value) and not infinite):
        raise InputError(f"'{shown}' is not a finite number. Write one, such as 12500 or 0.25")
    if mark is None and len(set(found.values())) > 1:
        small, large = sorted(found.values(), key=abs)
        raise InputError(
            f"'{shown}' is ambiguous: it could be {large:.12g} or {small:.12g}. "
            "Leave out the thousands separator, or add a 0 after the decimals"
        )
    return value


def parse_number(text: str) -> float:
    """A lone finite value, as on the command line: 1.234 has a decimal point, 1,234 is refused."""
    return read_number(text.strip(), None if COMMA in text else POINT)
