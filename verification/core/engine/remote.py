"""Send tasks to another process or machine, and check that it runs the caller's code."""

import hashlib
import io
import pickle
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import cloudpickle

from verification.core.engine import version

# Modules whose source is not compared: `CODE_VERSION` covers the packages, and the rest may differ between machines.
_UNHASHED_PACKAGES = {"sdot", "verification", "numpy", "scipy", "numba", "__main__", *sys.stdlib_module_names}


class OtherCodeError(Exception):
    """A worker's code differs from its caller's."""


def _source_digest(module: str) -> str | None:
    """The hash of a module's source, or None if it is not loaded, has no source, or is exempt."""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    if module.partition(".")[0] in _UNHASHED_PACKAGES or not file.endswith(".py") or not Path(file).is_file():
        return None
    return hashlib.sha256(Path(file).read_bytes().replace(b"\r\n", b"\n")).hexdigest()


class _Pickler(cloudpickle.Pickler):
    """A pickler that takes lambdas and closures, and notes the modules whose code the pickle refers to."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if reduced is NotImplemented and isinstance(value, type | FunctionType):  # it travels as a name alone
            self.modules.add(value.__module__)
        return reduced


class Parcel:
    """A task that returns its own exception, so that anything raised can be blamed on the executor."""

    def __init__(self, task: Callable[[], Any]) -> None:
        self.task = task

    def __call__(self) -> Any:
        try:
            return self.task()
        except Exception as error:
            return error

    def __reduce__(self) -> Any:
        buffer = io.BytesIO()
        pickler = _Pickler(buffer)
        pickler.dump(self.task)
        sources = {module: _source_digest(module) for module in pickler.modules}
        return _Delivered, (version.CODE_VERSION, sources, buffer.getvalue())


class _Delivered:
    """A task in another process. It is unpickled only when called, since an error on receipt kills the worker."""

    def __init__(self, code_version: str, sources: dict[str, str | None], pickled: bytes) -> None:
        self.code_version, self.sources, self.pickled = code_version, sources, pickled

    def __call__(self) -> Any:
        if self.code_version != version.CODE_VERSION:
            raise OtherCodeError(f"a worker has {version.CODE_VERSION}, but the caller has {self.code_version}")
        task = pickle.loads(self.pickled)
        for module, digest in self.sources.items():
            if digest and _source_digest(module) not in (None, digest):
                raise OtherCodeError(f"a worker's module {module} differs from the caller's")
        result = Parcel(task)()
        if isinstance(result, Exception):  # a traceback does not survive the way back
            result.add_note("In a worker:\n" + "".join(traceback.format_tb(result.__traceback__)))
        return result
