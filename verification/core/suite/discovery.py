"""Find the claims and studies of a package."""

import ast
import importlib
import pkgutil
import re
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from verification.core.suite.entries import Entry

KINDS = ["exploration", "lemma", "theorem", "corollary", "proposition"]


def _paper_order(id: str) -> tuple[int, int, str]:
    section = re.search(r"\d+", id)
    kind = id.split("-")[0]
    return int(section[0]) if section else 3, KINDS.index(kind) if kind in KINDS else 0, id


def entries_in(*packages: ModuleType) -> dict[str, "Entry"]:
    """The claims in the paper's order, then the studies in that of their modules. It imports every module."""
    from verification.core.suite.entries import REGISTRY

    modules = [found.name for p in packages for found in pkgutil.walk_packages(p.__path__, f"{p.__name__}.")]
    for module in modules:
        importlib.import_module(module)
    ids = [id for module in modules for id, entry in REGISTRY.items() if entry.module == module]
    claims = sorted((id for id in ids if REGISTRY[id].is_claim), key=_paper_order)
    studies = [id for id in ids if not REGISTRY[id].is_claim]
    return {id: REGISTRY[id] for id in claims + studies}


def titles_in(*packages: ModuleType) -> tuple[dict[str, str], dict[str, str]]:
    """The titles of the claims and of the studies, by id. They are read from the source, since importing is slow."""
    titles: dict[str, dict[str, str]] = {"claim": {}, "study": {}}
    try:
        for path in (path for package in packages for path in sorted(Path(package.__path__[0]).rglob("*.py"))):
            source = path.read_text("utf-8")
            for node in ast.walk(ast.parse(source)) if re.search(r"\b(claim|study)\(", source) else []:
                if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in titles:
                    id, title = map(ast.literal_eval, node.args[:2])
                    titles[node.func.id][id] = title
    except ValueError:  # an id or a title is computed, so only importing tells it
        for id, entry in entries_in(*packages).items():
            titles["claim" if entry.is_claim else "study"][id] = entry.fields["title"]
    return {id: titles["claim"][id] for id in sorted(titles["claim"], key=_paper_order)}, titles["study"]
