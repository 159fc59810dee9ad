"""Every public name has a numpydoc docstring, and the examples in them run."""

import doctest
import inspect
import pydoc
import re

import pytest

import sdot
import verification
from verification import conformance, registry

MODULES = [sdot, verification, conformance, registry]
NAMES = {name: getattr(module, name) for module in MODULES for name in module.__all__ if name != "REGISTRY"}
METHODS = {
    method.__qualname__: getattr(owner, name)
    for owner in filter(inspect.isclass, NAMES.values())
    for name, method in inspect.getmembers(owner, inspect.isroutine)
    if name == method.__name__ and name[0] != "_" and re.match("sdot|verification", getattr(method, "__module__", ""))
}
PUBLIC = NAMES | METHODS


def faults(value):
    """What its docstring lacks."""
    text, signature = inspect.getdoc(value) or "", inspect.signature(value)
    typed = ", ".join(re.findall(r"^([\w*, ]+?) : \S", text, re.MULTILINE)).replace("*", "").split(", ")
    lacking = [name for name in signature.parameters if name not in {"self", *typed} and not name.startswith("_")]
    if not (inspect.isclass(value) or signature.return_annotation in (None, "None") or "Returns\n--" in text):
        lacking.append("Returns")
    return lacking if text else ["a summary"]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_describes_its_parameters_and_its_result(name):
    assert faults(PUBLIC[name]) == []


def test_a_bare_docstring_is_noticed():
    def area(width, height) -> float:
        """width : float"""

    assert faults(area) == ["height", "Returns"]


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")])
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value, report = PUBLIC[name], []
    example = doctest.DocTestParser().get_doctest(value.__doc__, dict(vars(inspect.getmodule(value))), name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=report.append).failed, "".join(report)


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_help_lists_a_modules_names(module):
    shown = pydoc.render_doc(module, renderer=pydoc.plaintext)
    assert [name for name in module.__all__ if name not in shown] == []
