"""The ids and titles of the claims and studies, read from their source, which is far quicker than an import."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

KINDS = ["exploration", "lemma", "theorem", "corollary", "proposition"]
ROOT = Path(__file__).parents[1]


class Listed(NamedTuple):
    id: str
    title: str
    module: str


def _paper_order(listed: Listed) -> tuple[int, int, str]:
    section = re.search(r"\d+", listed.id)
    kind = listed.id.split("-")[0]
    return int(section[0]) if section else 3, KINDS.index(kind) if kind in KINDS else 0, listed.id


def _uses(tree: ast.Module, decorator: str) -> Iterator[ast.expr]:
    """The calls of the decorator, under any name that it is imported by, and its other mentions outside functions."""
    nodes = list(ast.walk(tree))
    names = {decorator} | {n.asname for n in nodes if isinstance(n, ast.alias) and n.name == decorator and n.asname}
    calls = {node.func: node for node in nodes if isinstance(node, ast.Call)}
    # Inside a function, the name may be that of a local variable.
    bodies = [statement for node in nodes if isinstance(node, ast.FunctionDef) for statement in node.body]
    bodies_and_lambdas = [*bodies, *(node for node in nodes if isinstance(node, ast.Lambda))]
    local = {node for body in bodies_and_lambdas for node in ast.walk(body)}
    for node in nodes:
        if not isinstance(node, ast.Name | ast.Attribute) or not isinstance(node.ctx, ast.Load):
            continue
        if (node.id if isinstance(node, ast.Name) else node.attr) in names:
            if node in calls:
                yield calls[node]
            elif node not in local:
                yield node


def _listed(use: ast.expr, path: Path, decorator: str) -> Listed:
    given: dict[str | None, ast.expr] = {}
    if isinstance(use, ast.Call):
        given = dict(zip(["id", "title"], use.args, strict=False)) | {word.arg: word.value for word in use.keywords}
    match given.get("id"), given.get("title"):
        case ast.Constant(value=str(id)), ast.Constant(value=str(title)):
            return Listed(id, title, ".".join(path.relative_to(ROOT.parent).with_suffix("").parts))
    raise ValueError(f"{path}, line {use.lineno}: call {decorator} directly, with its id and title as literal strings")


def _scan(decorator: str) -> list[Listed]:
    """A use that cannot be read is an error, since its entry would otherwise never run."""
    return [
        _listed(use, path, decorator)
        for package in ("claims", "studies")
        for path in sorted((ROOT / package).rglob("*.py"))
        if decorator.encode() in (source := path.read_bytes())
        for use in sorted(_uses(ast.parse(source), decorator), key=lambda use: use.lineno)
    ]


def claims() -> list[Listed]:
    return sorted(_scan("claim"), key=_paper_order)


def studies() -> list[Listed]:
    return _scan("study")
