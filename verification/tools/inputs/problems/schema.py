"""A section of a problem file is a call: its `kind` names a function, whose signature is the schema."""

import difflib
import inspect
import re
import tomllib
from collections.abc import Callable, Iterable
from typing import Any

from verification.core.names import about, normal, unknown
from verification.tools.inputs.tables.text import LARGEST

SPELLINGS = {"center": "centre", "maximize": "maximise"}
#: `tomllib` takes time and memory as the square of a dotted key's length.
LONG_KEY = re.compile(r"""(?:\.[^\S\n]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[^\S\n]*+){32}""")


def parse_toml(content: str) -> dict[str, Any]:
    if LONG_KEY.search(content):
        raise ValueError("a key has over 32 parts, where a problem file needs two at most")
    return tomllib.loads(content.replace("\u00a0", " "))


def numbers(key: str, value: Any) -> Any:
    """`value`, if it is a number or lists of numbers."""
    if isinstance(value, list):
        return [numbers(key, item) for item in value]
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{key} must hold numbers, not {str(value)[:40]!r}")
    if not abs(value) <= LARGEST:
        raise ValueError(f"{key} must be finite and at most {LARGEST:g} in size: found {str(value)[:40]}")
    return value


def text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{key} must be a name in quotes")
    return value.strip()


def texts(key: str, value: Any) -> list[str]:
    if not isinstance(value, list) or not value or not all(isinstance(item, str) for item in value):
        raise ValueError(f"{key} must be a list of names in quotes")
    return [item.strip() for item in value]


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{key} must be true or false, without quotes")
    return value


def one_of(key: str, value: Any, options: Iterable[str]) -> str:
    if (choice := normal(str(value))) not in options:
        raise unknown(key, str(value), options)
    return choice


#: By a parameter's annotation. Any other must hold numbers, unless it is an `object`, which its function checks.
CHECKS: dict[Any, Callable[[str, Any], Any]] = {
    str: text,
    str | None: text,
    list[str]: texts,
    list[str] | None: texts,
    bool: flag,
    bool | None: flag,
    object: lambda key, value: value,
}


def call(build: Callable[..., Any], table: dict[str, Any]) -> Any:
    """Call `build` with a table's entries."""
    parameters, arguments = inspect.signature(build).parameters, {}
    for written, value in table.items():
        key = SPELLINGS.get(normal(written), normal(written))
        if key not in parameters:
            raise unknown("key", written, parameters)
        if key in arguments:
            raise ValueError(f"the key {key!r} is given twice")
        arguments[key] = CHECKS.get(parameters[key].annotation, numbers)(key, value)
    for key, parameter in parameters.items():
        if key not in arguments and parameter.default is parameter.empty:
            raise ValueError(f"{key!r} is missing")
    return build(**arguments)


def section(name: str, table: Any, kinds: dict[str, Callable[..., Any]], default: str | None = None) -> Any:
    """Call the function that the section's `kind` names."""
    with about(f"[{name}]"):
        if not isinstance(table, dict):
            raise ValueError("must be a section")
        written = [key for key in table if normal(key) == "kind"]
        if not written and default is None:
            strays = difflib.get_close_matches("kind", table, 1)
            missing = ValueError(f"'kind' is missing: one of {', '.join(kinds)}")
            raise unknown("key", strays[0], ["kind"]) if strays else missing
        kind = one_of("kind", table[written[0]] if written else default, kinds)
        return call(kinds[kind], {key: value for key, value in table.items() if key not in written[:1]})
