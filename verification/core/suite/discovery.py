"""Find the claims and studies of a package, by importing its modules."""

import importlib
import pkgutil
import re
from types import ModuleType

from verification.core.suite.entries import REGISTRY, Entry

KINDS = ["exploration", "lemma", "theorem", "corollary", "proposition"]


def _paper_order(id: str) -> tuple[int, int, str]:
    section = re.search(r"\d+", id)
    kind = id.split("-")[0]
    return int(section[0]) if section else 3, KINDS.index(kind) if kind in KINDS else 0, id


def entries_in(*packages: ModuleType) -> dict[str, Entry]:
    """The claims in the paper's order, then the studies in that of their modules."""
    modules = [found.name for p in packages for found in pkgutil.walk_packages(p.__path__, f"{p.__name__}.")]
    for module in modules:
        importlib.import_module(module)
    ids = [id for module in modules for id, entry in REGISTRY.items() if entry.module == module]
    claims = sorted((id for id in ids if REGISTRY[id].is_claim), key=_paper_order)
    studies = [id for id in ids if not REGISTRY[id].is_claim]
    return {id: REGISTRY[id] for id in claims + studies}
