"""Numbers as a spreadsheet shows them: money, percentages, and negatives in brackets."""

import re

from verification.tools.inputs.tables.cells import SEPARATOR, TYPED, ColumnText
from verification.tools.inputs.tables.decimals import NUMBER_PATTERNS, OTHER_MARK, BadCellError, is_number

UNIT_SIGNS = ("%", "$", "€", "£", "¥", "₹", "₩", "₽", "₺", "zł", "Kč", "kr", "CHF", "EUR", "GBP", "USD")
_ANY_SIGN = "|".join([r"[A-Z]{1,2}\$", *map(re.escape, UNIT_SIGNS)])
UNIT_SIGN = re.compile(rf"(?<!\d)(?:{_ANY_SIGN})|(?:{_ANY_SIGN})(?!\d)")  # anywhere but between digits


def without_unit(cell: str, usual: str = ".") -> tuple[str, str]:
    """The plain number and its sign of currency or percent. A cell that is no amount stays as it is."""
    found = UNIT_SIGN.search(cell)
    sign = found[0] if found else ""
    text = " ".join(cell.replace(sign, "", 1).replace("−", "-").split()).replace("- ", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    if sign and text == "-":  # an accountant's zero
        text = "0"
    if cell.endswith(TYPED) or not is_number(text):
        return cell, ""
    if sign == "%":
        return f"{text}e-2", sign
    if sign in ("$", "£") and NUMBER_PATTERNS[usual].fullmatch(text):  # so $1,066 is not taken for three decimals
        text = text.replace(OTHER_MARK[usual], "")
    return text, sign


def plain_numbers(column: ColumnText, place: int, usual: str) -> ColumnText:
    """The column without its signs, which must agree. `place` is for the error."""
    if not any(sign in block for block in column.blocks for sign in (*UNIT_SIGNS, "(")):
        return column
    blocks, first_rows = [], dict[str, int]()
    for start, block in zip(column.starts, column.blocks, strict=False):
        amounts = [without_unit(cell, usual) for cell in block.split(SEPARATOR)]
        blocks.append(SEPARATOR.join(text for text, _ in amounts))
        for row, (text, sign) in enumerate(amounts, start):
            if sign not in first_rows and re.search("[1-9]", text) and is_number(text):
                first_rows[sign] = row
    if "%" not in first_rows:  # a bare number among dollars is dollars, but among percentages it could be a fraction
        first_rows.pop("", None)
    if len(first_rows) > 1:
        raise BadCellError(place, list(first_rows.values())[1], "is not in the unit of the cells above it")
    return ColumnText(blocks, column.starts)
