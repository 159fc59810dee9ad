"""Write the files in `stored` with a released version. They are never written again with later code.

Those of commit c21f17d are at the top of `stored`, and a later release has a folder there. From the root of a
checkout of that release, with this file taken from a later one:

    python -B PATH/freeze.py 4eb5190
"""

import inspect
import json
import lzma
import os
import pickle
import re
import shutil
import sys
from pathlib import Path

import numpy as np

STORED = Path(__file__).resolve().parent / "stored"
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


def freeze_policies(folder):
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
    (folder / "policies.pickle").write_bytes(pickle.dumps(stored))


def self_tuning_runs():
    """Each run's name and costs; whether they are known; its rows of warm start; its arrivals; its feedback's delay."""
    import sdot

    for model in (sdot.Linear, sdot.Logistic, sdot.Poisson, sdot.Distance, sdot.SquaredDistance):
        yield model.kind, model(2 * COEFFICIENTS - 1), False, 0, 1500, 0
    linear = sdot.Linear(2 * COEFFICIENTS - 1)
    yield "known", linear, True, 0, 1500, 0
    yield "late-feedback", linear, False, 0, 1500, 200
    yield "warm-start-alone", linear, False, 1500, 0, 0
    yield "warm-started", linear, False, 1500, 40, 0
    yield "new", linear, False, 0, 0, 0
    yield "in-its-opening-turns", linear, False, 0, 7, 2
    yield "past-its-sample", linear, False, 0, 20_000, 0
    yield "logistic-summarised", sdot.Logistic(2 * COEFFICIENTS - 1), False, 0, 8000, 0


def freeze_self_tuning(folder):
    """Each is pickled, is given the feedback that it waits for, and then chooses for 600 arrivals without feedback."""
    import sdot

    stored = {}
    for name, costs, is_known, warm, arrivals, delay in self_tuning_runs():
        rng, model = np.random.default_rng(0), type(costs)
        natural = {sdot.Logistic: sdot.BernoulliNoise(), sdot.Poisson: sdot.PoissonNoise()}
        noise = natural.get(model, sdot.GaussianNoise(0.2))
        contexts = rng.integers(-64, 65, (warm + arrivals + 600, 2)) / 64  # on a grid, which compresses well
        seen = np.vectorize(noise.observe)(costs(contexts), noise.sample(rng, len(contexts))[:, None])
        policy = sdot.SelfTuning(TARGETS, 2, model, costs if is_known else None, rng=1)
        past = rng.integers(3, size=warm)
        policy.observe_many(contexts[:warm], past, seen[np.arange(warm), past])
        pending = []
        for n in range(warm, warm + arrivals):
            k = policy.select(contexts[n])
            pending.append((contexts[n].tolist(), k, float(seen[n, k])))
            if len(pending) > delay:
                policy.observe(*pending.pop(0))
        stored[name] = {"pickle": pickle.dumps(policy), "n": policy.n, "g": policy.g.tolist(), "pending": pending}
        for feedback in pending:
            policy.observe(*feedback)
        later = contexts[-600:]
        stored[name] |= {
            "later": later.tolist(),
            "costs_of_the_first": seen[-600:-595].tolist(),
            "choices": policy.select_many(later).tolist(),
            "has_learnt": warm + arrivals > 1000,
        }
    (folder / "self-tuning.pickle.xz").write_bytes(lzma.compress(pickle.dumps(stored)))


def freeze_capacities(folder):
    """Each is pickled a third of the way through its horizon. The rest of its arrivals are stored, with its choices."""
    import sdot

    stored, costs = {}, sdot.Linear(2 * COEFFICIENTS - 1)
    for name, is_known, horizon, share_eligible in (
        ("learnt", False, 900, 1),
        ("known", True, 900, 1),
        ("spare-room", False, 750, 1),
        ("eligible", True, 750, 0.8),
    ):
        rng = np.random.default_rng(0)
        policy = sdot.SelfTuning.for_capacities([450, 270, 180], 2, horizon, costs=costs if is_known else None, rng=1)
        contexts = rng.integers(-64, 65, (horizon, 2)) / 64
        seen = (costs(contexts) + rng.normal(0, 0.2, (horizon, 1))).round(2)
        eligible = (rng.random((horizon, 3)) < share_eligible) | [True, False, False]
        later = []
        for n, (x, row, allowed) in enumerate(zip(contexts.tolist(), seen.tolist(), eligible.tolist(), strict=True)):
            if n == horizon // 3:
                stored[name] = {"pickle": pickle.dumps(policy), "remaining": policy.remaining.tolist(), "later": later}
            k = policy.select(x, allowed)
            policy.observe(x, k, row[k])
            if name in stored:
                later.append((x, allowed, row, k))
    (folder / "capacities.pickle.xz").write_bytes(lzma.compress(pickle.dumps(stored)))


def freeze_results(checkout, folder):
    """The full report that the release came with."""
    (folder / "results.json.xz").write_bytes(lzma.compress((checkout / "reports/full/results.json").read_bytes()))


def freeze_histories():
    """The problem files that `init` writes."""
    for name, options in (("visits", "--cost cost"), ("referrals", "--cost referred --maximise")):
        Path(f"{name}.toml").write_text(printed(f"init examples/visits.csv --choice clinic {options}"), "utf-8")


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


def printed(command):
    from typer.testing import CliRunner

    from verification.cli import app

    return CliRunner().invoke(app, command.split()).stdout


def ids():
    """What `check` and `audit` take by name."""
    listed = json.loads(printed("list --json"))
    return {kind: [entry["id"] for entry in listed[kind]] for kind in ("claims", "studies", "problems")}


def documents():
    """The keys that each command prints with --json."""
    commands = [
        "list",
        "check lemma-5.7 lemma-9.2",
        "check steps",
        "audit cube --jobs 1",
        "audit examples/clinics.toml --jobs 1",
        "rates cube --steps 10000 --replicates 8 --jobs 1",
        "fit curves.csv --expect -1",
        "conform verification.conformance:Reference --replicates 8 --jobs 1",
        "audit visits.toml --theory-only",
        "audit visits.toml --horizon 1000 --jobs 1",
        "compare cube paper self-tuning random --steps 500 --replicates 4 --jobs 1",
    ]
    return {command: sorted(keys(json.loads(printed(f"{command} --json")))) for command in commands}


def problems():
    """What each problem file meant."""
    from verification import load_problem

    return {path.as_posix(): meaning(load_problem(path)) for path in sorted(Path().rglob("*.toml"))}


def meaning(problem):
    algorithm, rng = problem.algorithm, np.random.default_rng(0)
    contexts = problem.contexts.sample(rng, 2)
    costs = np.array([problem.costs(x) for x in contexts])
    observed = problem.noise.observe(costs[0, 0], problem.noise.sample(rng, 1)[0])
    return {
        "words": [*problem.names, algorithm.estimator, str(algorithm.rho), type(algorithm.exploration).__name__],
        "numbers": [*problem.targets, algorithm.alpha, algorithm.radius, *contexts.flat, *costs.flat, float(observed)],
    }


def examples(checkout):
    return [
        {"id": f"{page.stem}-{i}", "language": language, "code": code}
        for page in sorted(checkout.glob("docs/*.md"))
        for i, (language, code) in enumerate(
            re.findall(r"```(python|toml|sh)\n(.*?)```", page.read_text("utf-8"), re.S)
        )
    ]


def write(name, entries):
    """JSON with a line for each entry."""
    if isinstance(entries, dict):
        opening, closing = "{}"
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    else:
        opening, closing = "[]"
        lines = list(map(json.dumps, entries))
    Path(f"{name}.json").write_text(opening + "\n" + ",\n".join(lines) + "\n" + closing + "\n")


def main(release):
    checkout, folder = Path.cwd(), STORED / release
    sys.path.insert(0, str(checkout))
    shutil.copytree("examples", folder / "examples", copy_function=shutil.copyfile)
    shutil.copyfile(STORED / "curves.csv", folder / "curves.csv")
    os.chdir(folder)
    freeze_policies(folder)
    freeze_self_tuning(folder)
    freeze_capacities(folder)
    freeze_results(checkout, folder)
    freeze_histories()
    manual = examples(checkout)
    for example in manual:
        if example["language"] == "toml":
            Path(f"{example['id']}.toml").write_text(example["code"], "utf-8")
    write("examples", manual)
    for part in (signatures, flags, ids, documents, problems):
        write(part.__name__, part())


if __name__ == "__main__":
    main(*sys.argv[1:])
