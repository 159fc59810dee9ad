"""The ids and titles of the claims and studies, read from their source, which is far quicker than an import."""

import ast
import re
from pathlib import Path
from typing import NamedTuple

KINDS = ["exploration", "lemma", "theorem", "corollary", "proposition"]


class Listed(NamedTuple):
    id: str
    title: str
    module: str


def _paper_order(listed: Listed) -> tuple[int, int, str]:
    section = re.search(r"\d+", listed.id)
    kind = listed.id.split("-")[0]
    return int(section[0]) if section else 3, KINDS.index(kind) if kind in KINDS else 0, listed.id


def _scan(package: str, decorator: str) -> list[Listed]:
    return [
        Listed(*map(ast.literal_eval, call.args[:2]), f"verification.{package}.{path.stem}")  # type: ignore[call-arg]
        for path in sorted((Path(__file__).parents[1] / package).glob("*.py"))
        for node in ast.parse(path.read_bytes()).body
        for call in getattr(node, "decorator_list", [])
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") == decorator
    ]


def claims() -> list[Listed]:
    return sorted(_scan("claims", "claim"), key=_paper_order)


def studies() -> list[Listed]:
    return _scan("studies", "study")
