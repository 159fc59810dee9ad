"""Modules that released programs import, or that released pickles name, and where they are now."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "verification.claims": "verification.paper.claims",
    "verification.claims.cases": "verification.paper.claims.cases",
    "verification.claims.search": "verification.paper.claims.search",
    "verification.conformance.play": "verification.conformance",
    "verification.conformance.policies": "verification.tools.conformance.policies",
    "verification.problems": "verification.core.problems",
    "verification.problems.centring": "verification.core.problems.centring",
    "verification.problems.recorded": "verification.core.problems.recorded",
    "verification.race": "verification.tools.race",
    "verification.race.contestants": "verification.tools.race.contestants",
    "verification.race.driver": "verification.conformance",
}


class _Forwarder(MetaPathFinder, Loader):
    """Gives the same module object under both names, so that its classes exist once."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def keep_importable() -> None:
    sys.meta_path.insert(0, _Forwarder())
