"""Names as people type them, and as sentences list them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


def normal(name: str) -> str:
    """A name without the differences that people do not mean: case, spacing, and hyphen or underscore."""
    visible = "".join(c for c in unicodedata.normalize("NFKC", name) if unicodedata.category(c) != "Cf")
    return re.sub(r"[\s_-]+", "-", visible.strip().casefold())


@contextmanager
def about(place: str) -> Iterator[None]:
    """Begin the message of any error inside with the place where it arose."""
    try:
        yield
    except (ValueError, OSError) as error:
        raise ValueError(f"{place} {error}") from None


def unknown(what: str, name: str, known: Iterable[str]) -> ValueError:
    options = {normal(option): option for option in known}
    close = difflib.get_close_matches(normal(name), options, 1)
    some = ", ".join(list(options.values())[:20]) + (", ..." if len(options) > 20 else "")
    hint = f"did you mean {options[close[0]]!r}?" if close else f"expected one of: {some}"
    return ValueError(f"unknown {what} {name[:80]!r}: {hint}")


def result_name(id: str) -> str:
    """An id such as lemma-4.2, as a name such as Lemma 4.2."""
    return id.replace("-", " ").capitalize()


def in_words(parts: Sequence[str], conjunction: str = "and") -> str:
    """As "a, b and c"."""
    return f"{', '.join(parts[:-1])} {conjunction} {parts[-1]}" if len(parts) > 1 else "".join(parts)


def first_few(parts: Sequence[str], most: int = 12) -> str:
    """Of a list that may be long, as "a, b and 7 more"."""
    shown = ", ".join(parts[:most])
    return shown if len(parts) <= most else f"{shown} and {len(parts) - most:,} more"


def in_quotes(names: Sequence[str], most: int = 8) -> str:
    """The first few of a user's names."""
    return first_few([repr(name[:60]) for name in names], most)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def power_of_ten(exponent: float) -> str:
    """As 10¹⁰, with the exponent rounded."""
    return "10" + str(round(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
