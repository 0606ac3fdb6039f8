"""Regular expressions for numbers, percentages and amounts of money, in Arrow's dialect."""

from __future__ import annotations

from sparksel.core.data.levels import CURRENCY_NAMES

OTHER_MARK = {".": ",", ",": "."}  # which groups the thousands
SPACERS = "\u00a0\u202f'’"  # these group thousands whatever the decimal mark
_CURRENCY = rf"[A-Z]{{0,2}}\p{{Sc}}|{CURRENCY_NAMES}"
UNIT = f"%|{_CURRENCY}"
_SIGN, _BLANKS = r"[+\-−]", "[ \u00a0\u202f]*"
_LAKHS = r"[1-9]\d?(,\d\d)+,\d{3}"  # as India groups them: 12,34,567
LEDGER_FORM = rf".*({_LAKHS}|\d\D*[-−]).*"  # tells those, and a trailing minus, from other amounts


def number_pattern(decimal: str) -> str:
    """Matches a plain number with this decimal mark, such as `-1,200.5` or `3e-4`."""
    plain = rf"{_digits(decimal)}([eE][+-]?\d+)?"
    return rf"{_SIGN}?({plain}|{_grouped(decimal, SPACERS)}|(?i:inf|infinity))"


def amount_pattern(decimal: str) -> str:
    """Matches a number with a unit or a ledger's sign: `13.99%`, `-$5`, `5-`, `(1.200,50 €)`."""
    number = f"({_digits(decimal)}|{_grouped(decimal, SPACERS + ' ')})"
    before, after = f"({UNIT}){_BLANKS}", f"{_BLANKS}({UNIT})"
    # It ends in a digit, since `12,-` is a whole price and not a debt.
    debt = rf"(\d*[{decimal}]?\d+|{_groups(decimal, SPACERS + ' ')}([{decimal}]\d+)?)"
    forms = (
        f"({before})?{debt}[-−]|{debt}[-−]{after}|{debt}{after}[-−]",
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
    return rf"{_groups(decimal, spacers)}([{decimal}]\d*)?"


def _groups(decimal: str, spacers: str) -> str:
    thousands = rf"[1-9]\d{{0,2}}([{OTHER_MARK[decimal]}{spacers}]\d{{3}})+"
    return f"({thousands}|{_LAKHS})" if decimal == "." else thousands
