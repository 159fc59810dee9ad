import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def freeze():
    """The functions that described the released version, to describe this one in the same way."""
    return SimpleNamespace(**runpy.run_path(str(HERE / "freeze.py")))
