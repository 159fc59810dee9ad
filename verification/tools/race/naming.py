"""Import MODULE:FACTORY from a user's folder, whose names may be the same as ours or a library's.

The folder goes last on the path, so it hides nothing from us. Where a name is in both places, the user's own code
gets theirs, which is imported inside a private package, and the installed one fills in what theirs lacks.
"""

import builtins
import importlib
import sys
from dataclasses import dataclass, field
from functools import cache, partial, reduce
from importlib import machinery
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from verification.tools.race.calls import IMPORT, NO_CALL, Factory, announce


def _holds(folder: Path, name: str) -> bool:
    """Whether the dotted name is a module or a folder in `folder`. Nothing is run."""
    *parents, last = name.split(".")
    return PathFinder.find_spec(last, [str(folder.joinpath(*parents))]) is not None


class _Loader(machinery.SourceFileLoader):
    """Runs a module of the user's with built-ins of its own, and so with its own import statement."""

    def __init__(self, own_builtins: dict[str, Any], name: str, path: str) -> None:
        super().__init__(name, path)
        self.own_builtins = own_builtins

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self.own_builtins
        super().exec_module(module)


class _Folder:
    """A user's folder of modules. It is never taken off the import path, so use it only in a worker."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.package = f"_policy_folder_{len(sys.path)}"
        self.clashes = cache(self._clashes)
        spec = ModuleSpec(self.package, None, is_package=True)
        spec.submodule_search_locations = [str(path)]
        sys.modules[self.package] = module_from_spec(spec)
        sys.path.append(str(path))
        sys.path_hooks.insert(0, self._finder)
        sys.path_importer_cache.pop(str(path), None)

    def _finder(self, entry: str) -> machinery.FileFinder:
        """For the folder and its packages, but not for the site-packages of an environment inside it."""
        place = Path(entry)
        is_inside = place.is_dir() and place.is_relative_to(self.path)
        if not is_inside or not all(part.isidentifier() for part in place.relative_to(self.path).parts):
            raise ImportError
        loader: Any = partial(_Loader, vars(builtins) | {"__import__": self._import})
        return machinery.FileFinder(
            entry,
            (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
            (loader, machinery.SOURCE_SUFFIXES),
            (machinery.SourcelessFileLoader, machinery.BYTECODE_SUFFIXES),
        )

    def _clashes(self, top: str) -> bool:
        if top == "__main__" or (theirs := PathFinder.find_spec(top, [str(self.path)])) is None:
            return False
        origin = getattr(find_spec(top), "origin", None)
        return origin is not None and (theirs.origin is None or Path(origin).resolve() != Path(theirs.origin).resolve())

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
        meant = name if level else self.resolve(name)
        module = __import__(meant, globals, locals, fromlist, level)
        return module if fromlist or meant == name else sys.modules[self.resolve(name.partition(".")[0])]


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
            announce(NO_CALL)
        if not callable(factory):
            raise ValueError(f"{self.name} is not callable")
        return factory


def loaded(factory: Factory | Named) -> Factory:
    return factory.load() if isinstance(factory, Named) else factory
