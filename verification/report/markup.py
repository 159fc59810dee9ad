"""Escape text for HTML and Markdown. Only a statement's dollar signs mark mathematics."""

import html
import re
from functools import cache
from itertools import pairwise, zip_longest
from typing import Any
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element
from markupsafe import Markup, escape

from verification.core.findings import Listing, number

ATTRIBUTES = {"mathvariant", "stretchy", "fence", "form", "accent", "width", "displaystyle", "lspace", "rspace"}
MIN_WRAPPED_CELL = 28  #: a cell with this many characters may wrap
PHONE_WIDTH = 42  #: the characters that fit across a table on a phone
MAX_UNWRAPPED_LATEX = 60  #: LaTeX with more characters may wrap
LINE_BREAK = re.compile(r" (\\[lg]e|\\cdot|[-+=<>]) ")  #: a formula may wrap before each of these
MATH = re.compile(r"\$([^$`<>]*(?: [<>] [^$`<>]*)*)\$")
#: What can become of a rate when an assumption is broken, with its emphasis in Markdown. In HTML each is a badge.
RATE_EMPHASIS = {"kept": "", "faster": "", "slower": "*", "lost": "**", "undecided": ""}


def printable(text: Any) -> str:
    """One line, with no control characters for a terminal or an XML parser to act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in str(text))


def cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= value < 1e7 else number(value, 4)
    return "–" if value is None else f"{value:,}" if isinstance(value, int) else printable(value)


def table_style(table: Listing) -> str:
    """On a phone, a `wordy` table has a line for each cell, and a `broad` one a paragraph for each row."""
    rows = [[cell(value) for value in row] for row in table.rows]
    if any(len(text) >= MIN_WRAPPED_CELL for row in rows for text in row):
        return "wordy"
    words = [" ".join(column).split() for column in zip_longest(table.columns, *rows, fillvalue="")]
    return "broad" if sum(1 + max(map(len, column), default=0) for column in words) > PHONE_WIDTH else "narrow"


def markdown_cell(value: Any) -> str:
    text = cell(value)
    return f"{RATE_EMPHASIS[text]}{text}{RATE_EMPHASIS[text]}" if text in RATE_EMPHASIS else markdown(text)


def slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:60]


def markdown(text: Any) -> str:
    escaped = re.sub(
        r"([\\`*_\[\]|$~#@!]|(?<=\w):(?=/)|(?<=www)\.)", r"\\\1", html.escape(printable(text), quote=False)
    )
    return re.sub(r"^(\d+(?=[.)] )|(?=[-+][ -]))", r"\1\\", escaped)  # unescaped, these begin a list


def markdown_code(text: str) -> str:
    fence = "`" * (max(map(len, re.findall("`+", text)), default=0) + 1)
    return f"{fence} {printable(text)} {fence}" if len(fence) > 1 else f"`{printable(text)}`"


def markdown_block(lines: list[str]) -> str:
    return "\n".join(f"    {printable(line)}" for line in lines)  # indented, so that no line can close a fence


def markdown_statement(text: str) -> str:
    r"""With the $`...`$ form, in which code hosts leave underscores and backslashes alone.

    GitHub rejects \operatorname, and sees no mathematics that touches a word.
    """
    page = ""
    for i, part in enumerate(MATH.split(printable(text))):
        if i % 2:
            space = " " if re.search(r"[^ (]$", page) else ""
            page += space + "$`" + re.sub(r"\\operatorname\*?", r"\\mathrm", part) + "`$"
        else:
            space = " " if page and part[:1].isalnum() else ""
            page += space + markdown(part)
    return page


def _mathml(element: Element) -> str:
    """Serialised here, so that nothing but plain MathML can come from a stored file."""
    attributes = {key: value for key, value in element.items() if key in ATTRIBUTES}
    if element.tag == "mo":  # the converter lets every bracket grow to the tallest term in the formula
        attributes.setdefault("stretchy", "false")
        if html.unescape(element.text or "") in ("|", "/"):
            attributes |= {"lspace": "0", "rspace": "0"}
    inside = escape(html.unescape(element.text or "")) + Markup("".join(map(_mathml, element)))
    listed = "".join(f' {key}="{escape(value)}"' for key, value in attributes.items())
    return f"<{element.tag}{listed}>{inside}</{element.tag}>"


def _pieces(latex: str) -> list[str]:
    """A long formula, cut outside all brackets, because browsers do not break one across lines."""
    cuts = [0]
    for sign in LINE_BREAK.finditer(latex) if len(latex) > MAX_UNWRAPPED_LATEX else ():
        left = latex[: sign.start()]
        if sum(map(left.count, ["{", "(", "[", r"\left"])) == sum(map(left.count, ["}", ")", "]", r"\right"])):
            cuts.append(sign.start())
    return ["{}" * bool(start) + latex[start:end] for start, end in pairwise([*cuts, len(latex)])]


@cache  # the ledger repeats many rows
def html_statement(text: str) -> Markup:
    def typeset(latex: str) -> str:
        try:
            return "".join(f'<span class="math">{_mathml(convert_to_element(part))}</span>' for part in _pieces(latex))
        except Exception:  # the converter's errors share no base class
            return escape(latex)

    page = "".join(typeset(part) if i % 2 else escape(part) for i, part in enumerate(MATH.split(printable(text))))
    return Markup(re.sub(r"</span>([.,;:])", r"\1</span>", page))  # no line may start with a full stop
