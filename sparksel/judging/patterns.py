"""Regular expressions for numbers, percentages and amounts of money, in Arrow's dialect."""

from __future__ import annotations

OTHER_MARK = {".": ",", ",": "."}  # which groups the thousands
SPACERS = "\u00a0\u202f'’"  # these group thousands whatever the decimal mark
_CURRENCY = r"[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|CNY|INR|SEK|NOK|DKK|PLN|kr|zł|Kč"
UNIT = f"%|{_CURRENCY}"
_SIGN, _BLANKS = r"[+\-−]", "[ \u00a0\u202f]*"


def number_pattern(decimal: str) -> str:
    """Matches a plain number with this decimal mark, such as `-1,200.5` or `3e-4`."""
    plain = rf"{_digits(decimal)}([eE][+-]?\d+)?"
    return rf"{_SIGN}?({plain}|{_grouped(decimal, SPACERS)}|(?i:inf|infinity))"


def amount_pattern(decimal: str) -> str:
    """Matches a number with a unit or in brackets, such as `13.99%`, `-$5` or `(1.200,50 €)`."""
    number = f"({_digits(decimal)}|{_grouped(decimal, SPACERS + ' ')})"
    before, after = f"({UNIT}){_BLANKS}", f"{_BLANKS}({UNIT})"
    forms = (
        f"{_SIGN}?{_BLANKS}({before}{number}|{number}{after})",
        f"{before}{_SIGN}{number}",
        rf"\(({before}{number}|{number}({after})?)\)",
        rf"{before}\({number}\)|\({number}\){after}",
        f"({_CURRENCY}){_BLANKS}[-–]|[-–]{_BLANKS}({_CURRENCY})",  # how accountants write zero
    )
    return f"({'|'.join(forms)})"


def _digits(decimal: str) -> str:
    return rf"(\d+[{decimal}]?\d*|[{decimal}]\d+)"


def _grouped(decimal: str, spacers: str) -> str:
    return rf"[1-9]\d{{0,2}}([{OTHER_MARK[decimal]}{spacers}]\d{{3}})+([{decimal}]\d*)?"
