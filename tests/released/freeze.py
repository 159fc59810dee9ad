"""Write the files in `stored` with a released version. They are never written again with later code.

From the root of a checkout of that version, with this file taken from a later one:

    python -B PATH/freeze.py
"""

import inspect
import json
import pickle
import re
import shutil
import sys
from pathlib import Path

import numpy as np

STORED = Path(__file__).parent / "stored"
TARGETS = (0.5, 0.3, 0.2)
COEFFICIENTS = np.array([[1, 0.2], [0.1, 0.9], [0.6, 0.4]])


def policies():
    """Each policy's name, the policy, and the law of the costs that it is shown."""
    import sdot
    from verification.conformance import Averaged, Reference, Setting

    schedules = [sdot.ExplorationSets(3), sdot.RandomExploration(4), None]
    for model in (sdot.Linear, sdot.Logistic, sdot.Poisson, sdot.Distance, sdot.SquaredDistance):
        costs, has_link = model(COEFFICIENTS), model in (sdot.Logistic, sdot.Poisson)
        noise = {sdot.Logistic: sdot.BernoulliNoise, sdot.Poisson: sdot.PoissonNoise}.get(model, sdot.GaussianNoise)()
        yield f"known-{model.kind}", sdot.KnownCosts(TARGETS, costs), costs, noise
        estimators = {sdot.Logistic: ["glm", "rls"], sdot.Poisson: ["glm"]}.get(model, ["ridge", "glm", "rls"])
        for estimator, schedule in zip(estimators, schedules, strict=False):
            algorithm = sdot.Algorithm(5, schedule, estimator, 1 if has_link and estimator == "rls" else None)
            yield f"{estimator}-{model.kind}", sdot.SemiMyopic(TARGETS, 2, algorithm, model, rng=1), costs, noise
    linear, noise = sdot.Linear(COEFFICIENTS), sdot.GaussianNoise()
    small_ball = sdot.Algorithm(estimator="glm", radius=0.4)
    yield "glm-small-ball", sdot.SemiMyopic(TARGETS, 2, small_ball, rng=1), linear, noise
    for factory in (Reference, Averaged):
        yield factory.__name__.lower(), factory(Setting(TARGETS, 2, 5, 4.5, 1)), linear, noise


def freeze_policies():
    """Each is pickled before its first arrival, with too few data to fit, and under way. 60 arrivals follow each."""
    stored = {}
    for name, policy, costs, noise in policies():
        rng = np.random.default_rng(0)
        contexts, draws, arrivals, pickles = rng.uniform(-1, 1, (180, 2)), noise.sample(rng, 180), [], {}
        for n, (x, draw) in enumerate(zip(contexts, draws, strict=True)):
            if n in (0, 2, 120):
                pickles[n] = pickle.dumps(policy)
            k = policy.select(x)
            w = float(noise.observe(costs(x)[k], draw))
            policy.observe(x, k, w)
            arrivals.append((x.tolist(), k, w))
        coefficients = getattr(policy, "coefficients", np.zeros(0)).tolist()
        stored[name] = {"pickles": pickles, "arrivals": arrivals, "g": policy.g.tolist(), "coefficients": coefficients}
    (STORED / "policies.pickle").write_bytes(pickle.dumps(stored))


def parameters(function):
    """Name, kind and default of each parameter."""
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def signatures():
    """The parameters of every public name, and of the public methods of every public class."""
    import sdot
    import verification.conformance

    found = {}
    for module in (sdot, verification, verification.conformance):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}:{name}"] = parameters(value)
            for method, function in inspect.getmembers(value, inspect.isroutine) if inspect.isclass(value) else []:
                if not method.startswith("_") and not inspect.isbuiltin(function) and hasattr(function, "__code__"):
                    found[f"{module.__name__}:{name}.{method}"] = parameters(function)
    return found


def flags():
    from typer.main import get_command

    from verification.cli import app

    return {
        name: sorted(flag for parameter in command.params for flag in parameter.opts if flag.startswith("-"))
        for name, command in get_command(app).commands.items()
    }


def keys(document, path=""):
    """The path of every key of a JSON document, such as `claims[].id`."""
    if isinstance(document, list):
        return {key for item in document for key in keys(item, f"{path}[]")}
    if isinstance(document, dict):
        return {key for name, item in document.items() for key in {f"{path}.{name}"} | keys(item, f"{path}.{name}")}
    return set()


def documents():
    """The keys that each command prints with --json."""
    from typer.testing import CliRunner

    from verification.cli import app

    commands = [
        "list",
        "check lemma-5.7 lemma-9.2",
        "audit cube",
        "audit examples/clinics.toml",
        "rates cube --steps 10000 --replicates 8 --jobs 1",
        "fit curves.csv --expect -1",
        "conform verification.conformance:Reference --replicates 8 --jobs 1",
    ]
    with_files = [[str(STORED / word) if (STORED / word).is_file() else word for word in c.split()] for c in commands]
    printed = [json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout) for words in with_files]
    return {command: sorted(keys(document)) for command, document in zip(commands, printed, strict=True)}


def problems():
    """What each problem file meant."""
    from verification import load_problem

    return {path.relative_to(STORED).as_posix(): meaning(load_problem(path)) for path in sorted(STORED.rglob("*.toml"))}


def meaning(problem):
    algorithm, rng = problem.algorithm, np.random.default_rng(0)
    contexts = problem.contexts.sample(rng, 2)
    costs = np.array([problem.costs(x) for x in contexts])
    observed = problem.noise.observe(costs[0, 0], problem.noise.sample(rng, 1)[0])
    return {
        "words": [*problem.names, algorithm.estimator, str(algorithm.rho), type(algorithm.exploration).__name__],
        "numbers": [*problem.targets, algorithm.alpha, algorithm.radius, *contexts.flat, *costs.flat, float(observed)],
    }


def examples():
    return [
        {"id": f"{page.stem}-{i}", "language": language, "code": code}
        for page in sorted(Path("docs").glob("*.md"))
        for i, (language, code) in enumerate(
            re.findall(r"```(python|toml|sh)\n(.*?)```", page.read_text("utf-8"), re.S)
        )
    ]


if __name__ == "__main__":
    sys.path.insert(0, "")
    shutil.copytree("examples", STORED / "examples", dirs_exist_ok=True, copy_function=shutil.copyfile)
    for source in Path("verification/problems").glob("*.toml"):
        shutil.copyfile(source, STORED / "problems" / source.name)
    freeze_policies()
    for part in (signatures, flags, documents, problems, examples):
        entries = part()
        lines = (
            [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
            if isinstance(entries, dict)
            else list(map(json.dumps, entries))
        )
        opening, closing = "{}" if isinstance(entries, dict) else "[]"
        (STORED / f"{part.__name__}.json").write_text(opening + "\n" + ",\n".join(lines) + "\n" + closing + "\n")
