"""Import MODULE:FACTORY from a user's folder, whose names may be the same as ours or a library's.

The folder goes last on the path, so it hides nothing from us. Where a name is in both places, the user's own code
gets theirs, which is imported inside a private package, and the installed one fills in what theirs lacks.
"""

import builtins
import importlib
import sys
from dataclasses import dataclass, field
from functools import cache, partial, reduce
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

from verification.tools.race.calls import IMPORT, NONE, Factory, announce


def _holds(folder: Path, name: str) -> bool:
    """Whether the dotted name is a module or a folder in `folder`. Nothing is run."""
    *parents, last = name.split(".")
    return PathFinder.find_spec(last, [str(folder.joinpath(*parents))]) is not None


class _Folder:
    """Changes how this process imports, for good: it is meant for a worker."""

    def __init__(self, path: Path) -> None:
        self.path, self.package = path, f"_policy_folder_{len(sys.path)}"
        spec = ModuleSpec(self.package, None, is_package=True)
        spec.submodule_search_locations = [str(path)]
        sys.modules[self.package] = module_from_spec(spec)
        sys.path.append(str(path))
        self.clashes = cache(self._clashes)
        self.usual_import, builtins.__import__ = builtins.__import__, self._import

    def _clashes(self, top: str) -> bool:
        if top == "__main__" or (theirs := PathFinder.find_spec(top, [str(self.path)])) is None:
            return False
        origin = getattr(find_spec(top), "origin", None)
        return origin is not None and (theirs.origin is None or Path(origin).resolve() != Path(theirs.origin).resolve())

    def _is_theirs(self, module: str) -> bool:
        top = module.partition(".")[0]
        return top == self.package or (_holds(self.path, top) and not self.clashes(top))

    def _installed(self, top: str, attribute: str) -> Any:
        if attribute.startswith("__") or _holds(self.path, f"{top}.{attribute}"):
            raise AttributeError(f"module {top!r} has no attribute {attribute!r}")
        return getattr(importlib.import_module(top), attribute)

    def resolve(self, name: str) -> str:
        """The name under which to import what the user's code means by `name`."""
        top = name.partition(".")[0]
        if not (self.clashes(top) and _holds(self.path, name)):
            return name
        theirs = importlib.import_module(f"{self.package}.{top}")
        vars(theirs).setdefault("__getattr__", partial(self._installed, top))
        return f"{self.package}.{name}"

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        top, importer = name.partition(".")[0], (globals or {}).get("__name__") or ""
        if level or not self.clashes(top) or not self._is_theirs(importer) or self.resolve(name) == name:
            return self.usual_import(name, globals, locals, fromlist, level)
        module = self.usual_import(self.resolve(name), globals, locals, fromlist, level)
        return module if fromlist else sys.modules[self.resolve(top)]


_folder = cache(_Folder)


@dataclass(frozen=True)
class Named:
    """A factory that only a worker imports. MODULE is a name in the current folder or on the path, or a .py file."""

    name: str
    start: Path = field(default_factory=Path.cwd)

    def __post_init__(self) -> None:
        module, _, attribute = self.name.rpartition(":")
        if not module or not attribute:
            raise ValueError(f"expected MODULE:FACTORY, not {self.name!r}")

    def load(self) -> Factory:
        module, _, attribute = self.name.rpartition(":")
        path = self.start
        if module.endswith(".py"):
            if not (file := (path / module).resolve()).is_file():
                raise ValueError(f"cannot load {self.name}: no such file")
            path, module = file.parent, file.stem
        announce(IMPORT)
        try:
            factory: Any = reduce(getattr, attribute.split("."), importlib.import_module(_folder(path).resolve(module)))
        except (Exception, SystemExit) as error:
            reason = str(error).replace(f"{_folder(path).package}.", "")
            raise ValueError(f"cannot load {self.name}: {type(error).__name__}: {reason}") from None
        finally:
            announce(NONE)
        if not callable(factory):
            raise ValueError(f"{self.name} is not callable")
        return factory


def loaded(factory: Factory | Named) -> Factory:
    return factory.load() if isinstance(factory, Named) else factory
