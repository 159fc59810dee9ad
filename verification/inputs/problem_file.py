"""Problem files. See docs/problem-files.md. A problem file is data, and never runs code."""

import difflib
import inspect
import math
import tomllib
from collections.abc import Callable, Iterable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import sdot
from sdot.arguments import array, finite
from sdot.noise import Noise
from sdot.problem import DEFAULT_PENALTY, NATURAL_NOISE
from verification.inputs.sheets import STYLES, Sheet
from verification.inputs.text import LARGEST, normal, read_text, unknown, within_limit
from verification.problems import BUILT_IN

TEXT_KEYS = {"kind", "path", "columns", "weights", "names", "estimator", "schedule", "penalty"}
SCHEDULES = {"sets": sdot.ExplorationSets, "random": sdot.RandomExploration, "none": None}


def load_problem(source: str | PathLike[str]) -> sdot.Problem:
    """The built-in problem of this name, or the one in this TOML file."""
    path = BUILT_IN.get(normal(source), Path(source)) if isinstance(source, str) else Path(source)
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise unknown("problem", str(source), BUILT_IN)
    try:
        document = tomllib.loads(read_text(path, "bytes in a problem file").replace("\u00a0", " "))
        return _call(partial(_problem, path.parent), document)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{source}: not valid TOML: {error}") from None
    except RecursionError:
        raise ValueError(f"{source}: arrays are nested too deeply") from None
    except (ValueError, OSError) as error:
        raise ValueError(f"{source}: {error}") from None


def _leaves(value: Any) -> Iterable[Any]:
    return (leaf for item in value for leaf in _leaves(item)) if isinstance(value, list) else [value]


def _call(build: Callable[..., Any], table: dict[str, Any]) -> Any:
    """Call `build` with a table's entries. Its signature is the schema."""
    parameters, arguments = inspect.signature(build).parameters, {}
    for written, value in table.items():
        if (key := normal(written)) not in parameters:
            raise unknown("key", written, parameters)
        if key in arguments:
            raise ValueError(f"the key {key!r} is given twice")
        for leaf in [] if key in TEXT_KEYS or isinstance(value, dict) else _leaves(value):
            if isinstance(leaf, bool) or not isinstance(leaf, int | float):
                raise ValueError(f"{key} must hold numbers, not {str(leaf)[:40]!r}")
            if not abs(leaf) <= LARGEST:
                raise ValueError(f"{key} must be finite and at most {LARGEST:g} in size: found {str(leaf)[:40]}")
        arguments[key] = value
    for key, parameter in parameters.items():
        if key not in arguments and parameter.default is parameter.empty:
            raise ValueError(f"{key!r} is missing")
    return build(**arguments)


def _choice(key: str, value: Any, options: Iterable[str]) -> str:
    if (choice := normal(str(value))) not in options:
        raise unknown(key, str(value), options)
    return choice


def _section(name: str, table: Any, kinds: dict[str, Callable[..., Any]], default: str | None = None) -> Any:
    try:
        if not isinstance(table, dict):
            raise ValueError("must be a section")
        written = [key for key in table if normal(key) == "kind"]
        if not written and default is None:
            strays = difflib.get_close_matches("kind", table, 1)
            missing = ValueError(f"'kind' is missing: one of {', '.join(kinds)}")
            raise unknown("key", strays[0], ["kind"]) if strays else missing
        kind = _choice("kind", table[written[0]] if written else default, kinds)
        return _call(kinds[kind], {key: value for key, value in table.items() if key not in written[:1]})
    except ValueError as error:
        raise ValueError(f"[{name}] {error}") from None


def _texts(key: str, value: Any) -> list[str]:
    if not isinstance(value, list) or not value or not all(isinstance(item, str) for item in value):
        raise ValueError(f"{key} must be a list of names in quotes")
    return [item.strip() for item in value]


def _table(folder: Path, path: Any, columns: Any = None, weights: Any = None) -> sdot.Table:
    if not isinstance(path, str) or not isinstance(weights, str | None):
        raise ValueError("path must be a file's name, and weights a column's name, both in quotes")
    names, extra = [] if columns is None else _texts("columns", columns), [] if weights is None else [weights]
    try:
        sheet = Sheet.read(folder / path.strip().replace("\\", "/"), names + extra)
        if not names and all(any(s.fullmatch(cell) for s in STYLES.values()) for cell in sheet.header):
            raise ValueError(f"row {sheet.header_line} holds numbers: the table needs a header of column names")
        names = names or [name for name in sheet.header if name and normal(name) not in map(normal, extra)]
        within_limit("dimensions", len(names))
        lines, cells = sheet.cells([sheet.find(name) for name in names + extra])
        values = sheet.numbers(lines, cells, names + extra)
        if len(values) > 5 and values[-1].any() and np.allclose(values[:-1].sum(0), values[-1], rtol=1e-4, atol=0):
            raise ValueError(f"row {lines[-1]} is the total of the rows above it: remove it")
        if extra and values[:, -1].min() < 0:
            raise ValueError(f"row {lines[values[:, -1].argmin()]}, column {weights!r}: a weight is negative")
        return sdot.Table(values[:, : len(names)], values[:, -1] if extra else None)
    except (ValueError, OSError) as error:
        raise ValueError(f"{path}: {error}") from None


def _gaussian(mean: Any, covariance: Any) -> sdot.Gaussian:
    within_limit("dimensions", np.size(array("mean", mean, None)))
    return sdot.Gaussian(mean, covariance)


def _student(df: Any, scale: Any = None, sd: Any = None) -> Noise:
    if sd is None:
        return sdot.StudentNoise(df, 0.2 if scale is None else scale)
    if scale is not None or finite("df", df) <= 2:
        raise ValueError("give scale, or sd with df above 2: otherwise Student's t has no finite sd")
    return sdot.StudentNoise(df, finite("sd", sd) * math.sqrt(1 - 2 / df))


def _algorithm(
    usual: str,
    alpha: Any = 5,
    exploration: Any = 4.5,
    schedule: Any = "sets",
    estimator: Any = None,
    penalty: Any = None,
    radius: Any = 10,
) -> sdot.Algorithm:
    rule = SCHEDULES[_choice("schedule", schedule, SCHEDULES)]
    estimator = _choice("estimator", usual if estimator is None else estimator, DEFAULT_PENALTY)
    penalty = _choice("penalty", penalty, ["printed"]) if isinstance(penalty, str) else penalty
    return sdot.Algorithm(alpha, rule(exploration) if rule else None, estimator, penalty, radius)


def _problem(
    folder: Path, targets: Any, contexts: Any, costs: Any, noise: Any = None, algorithm: Any = None, names: Any = None
) -> sdot.Problem:
    targets = array("targets", targets, None)
    within_limit("alternatives", len(targets))
    if abs(targets.sum() - 1) <= max(1.001e-3, 5e-5 * len(targets)):  # rounding, such as 0.333 three times
        targets = targets / math.fsum(targets)
    models = (sdot.Linear, sdot.Logistic, sdot.Poisson, sdot.Distance, sdot.SquaredDistance)
    costs = _section("costs", costs, {model.kind: model for model in models})
    within_limit("dimensions", costs.dimension)
    for j, k in zip(*np.triu_indices(min(len(costs.coefficients), len(targets)), 1), strict=True):
        if (costs.coefficients[j] == costs.coefficients[k]).all():
            what = "duplicate sites" if hasattr(costs, "sites") else "identical coefficients"
            raise ValueError(f"[costs] rows {j + 1} and {k + 1} are {what}: merge the two alternatives")
    laws: dict[str, Any] = {
        "box": sdot.Box,
        "sphere": sdot.Sphere,
        "gaussian": _gaussian,
        "table": partial(_table, folder),
    }
    contexts = _section("contexts", contexts, laws)
    noises: dict[str, Any] = {
        "gaussian": sdot.GaussianNoise,
        "laplace": sdot.LaplaceNoise,
        "student": _student,
        "bernoulli": sdot.BernoulliNoise,
        "poisson": sdot.PoissonNoise,
    }
    noise = _section("noise", noise, noises, "gaussian") if noise not in (None, {}) else None
    settings = partial(_algorithm, "glm" if type(costs) in NATURAL_NOISE else "rls")
    algorithm = _section("algorithm", {} if algorithm is None else algorithm, {"semi-myopic": settings}, "semi-myopic")
    return sdot.Problem(
        targets, contexts, costs, noise, algorithm, names=names if names is None else _texts("names", names)
    )
