import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def freeze():
    """The functions that described the released version, to describe this one in the same way."""
    return SimpleNamespace(**runpy.run_path(str(HERE / "freeze.py")))


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    """The current folder, with the files that the released examples name."""
    shutil.copytree(HERE / "stored", tmp_path, dirs_exist_ok=True)
    (tmp_path / "reports/full").mkdir(parents=True)
    shutil.copy(HERE.parent / "data/results-format-1.json", tmp_path / "reports/full/results.json")
    monkeypatch.chdir(tmp_path)
