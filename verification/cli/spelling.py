"""Symbols spelt out for an output that lacks them, such as a pipe or a file on Windows."""

import os
import re
import unicodedata
from typing import Any, TextIO

SPELLINGS = {
    "−": "-",
    "–": "-",
    "—": "--",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "→": "->",
    "‖": "||",
    "′": "'",
    "″": "''",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "⌈": "ceil(",
    "⌉": ")",
    "⌊": "floor(",
    "⌋": ")",
    "⁄": "/",
    "€": "EUR",
    "£": "GBP",
    "∞": "infinity",
    "√": "sqrt",
    "Σ": "sum",
    "∇": "grad",
    "∂": "d",
    "∈": "in",
    "§": "Section",
    "λ": "lambda",  # Unicode spells it "lamda"
}
ACCENTS = {"\u0302": "_hat", "\u0304": "_bar"}
RAISED, LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿⁱᵀᵏ", "₀₁₂₃₄₅₆₇₈₉ₖₙᵢⱼ"
#: An exponent is spelt whole: Windows-1252 has the ¹ of 10¹⁰, and not the ⁰.
SYMBOL = re.compile(f"[{RAISED}]+|[{LOWERED}]+|[^\0-\x7f]")


def _can_encode(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _in_ascii(piece: str) -> str:
    if piece in SPELLINGS:
        return SPELLINGS[piece]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(piece[0], "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    parts = unicodedata.normalize("NFKD", piece)
    if parts == piece:
        return ACCENTS.get(piece) or piece.encode("ascii", "backslashreplace").decode()
    plain = "".join(part if part.isascii() else _in_ascii(part) for part in parts if not unicodedata.combining(part))
    if piece[0] in RAISED:
        return f"^{plain}" if plain.lstrip("-").isalnum() else f"^({plain})"
    if piece[0] in LOWERED:
        return f"_{plain}"
    return f"({plain})" if "/" in plain else plain


def spelt(text: str, encoding: str) -> str:
    """`text` with whatever the encoding lacks spelt in ASCII, or at worst escaped, and never lost."""

    def spell(match: re.Match[str]) -> str:
        piece, before, after = match[0], text[: match.start()][-1:], text[match.end() :][:1]
        if _can_encode(piece, encoding):
            return piece
        plain = _in_ascii(piece)
        if "LATIN" in unicodedata.name(piece[0], "") and piece[0] not in RAISED + LOWERED:  # a letter within a word
            return plain
        follows_word = plain[:1].isalpha() and before.isascii() and before.isalpha()
        precedes_word = plain[-1:].isalnum() and after.isalnum() and after not in RAISED + LOWERED
        return (" " if follows_word else "") + plain + (" " if precedes_word else "")

    return text if _can_encode(text, encoding) else SYMBOL.sub(spell, text)


class Spelling:
    """A text stream that spells out what it cannot encode, and falls silent when its pipe is closed."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        if not isinstance(text, str):  # Click writes bytes to test whether a stream is binary
            raise TypeError("write() takes text")
        try:
            self.stream.write(spelt(text, getattr(self.stream, "encoding", None) or "utf-8"))
            self.stream.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.stream.fileno())
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)
