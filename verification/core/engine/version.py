"""A fingerprint of the code, by which stored results and remote workers are matched to their caller."""

import hashlib
from pathlib import Path

import numba
import numpy as np
import scipy

import sdot


def _sources() -> str:
    """The same on every system, whatever its line ends and its order of file names."""
    digest = hashlib.sha256()
    for package in (Path(sdot.__file__).parent, Path(__file__).parents[2]):
        modules = {path.relative_to(package).as_posix(): path for path in package.rglob("[!.]*.py")}
        for name in sorted(modules):
            digest.update(name.encode() + modules[name].read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


#: Read on import, so that a worker which outlives an upgrade still answers for the code that it runs.
CODE_VERSION = f"sources {_sources()}, NumPy {np.__version__}, SciPy {scipy.__version__}, Numba {numba.__version__}"
