import gzip
import io
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import verification

N = np.geomspace(100, 1e5, 13).round()
LOGS = Path(__file__).parents[2] / "data/logs"
CLEAN = pd.read_csv(LOGS / "clean.csv")
WIDE = CLEAN.pivot(index="n", columns="run", values="value")
SLOPE = np.polyfit(np.log(WIDE.index), np.log(WIDE.mean(axis=1)), 1)[0]


def logged(tmp_path, mean, n=N, runs=40, keep=lambda run, n: True):
    values = mean * np.random.default_rng(0).gamma(4, 1 / 4, (runs, len(n)))
    lines = [f"{run},{x},{values[run, i]}" for run in range(runs) for i, x in enumerate(n) if keep(run, x)]
    (path := tmp_path / "curves.csv").write_text("\n".join(["run,n,value", *lines]))
    return path


@pytest.mark.parametrize(
    ("slope", "options", "verdict"),
    [
        (-1, [], "confirmed"),
        (-0.5, [], "refuted"),
        (-2, [], "refuted"),
        (-2, ["--at-most"], "confirmed"),
        (-0.5, ["--tolerance", 0.6], "confirmed"),
    ],
)
def test_fit(command, tmp_path, slope, options, verdict):
    code, document, _ = command("fit", logged(tmp_path, N**slope), "--expect", -1, *options, "--json")
    assert (code, document["verdict"], document["warnings"]) == (verdict != "confirmed", verdict, [])
    assert document["low"] - 0.02 < slope < document["high"] + 0.02


@pytest.mark.parametrize(
    ("curves", "verdict", "says"),
    [
        ({"mean": 1 / N, "runs": 3}, "inconclusive", "Too few runs"),
        ({"mean": 1 / N, "runs": 1}, "inconclusive", "Too few runs"),
        ({"mean": 1 / N[:5], "n": N[:5]}, "inconclusive", "Too short"),
        ({"mean": 1 / (1 + N / 3000) ** 2}, "inconclusive", "Curvature"),
        ({"mean": (N > 100) / N}, "confirmed", "where the mean is zero"),
        ({"mean": 1 / N, "keep": lambda run, n: n < 1e4 or run % 2}, "confirmed", "20 runs lack"),
        ({"mean": 1 / N, "keep": lambda run, n: n < 1e5 or run == 0}, "confirmed", "too few of the runs reach"),
        ({"mean": 1 / np.arange(0.01, 1000), "n": np.arange(1000)}, "confirmed", "n = 0"),
    ],
)
def test_fit_says_what_it_doubts_and_what_it_left_out(tmp_path, curves, verdict, says):
    document = verification.fit(logged(tmp_path, **curves), -1)
    assert document["verdict"] == verdict
    assert says in " ".join([document["summary"], *document["warnings"]])


@pytest.mark.parametrize("name", ["fit.svg", "fit.png"])
def test_a_figure_replaces_only_a_figure_of_ours(command, tmp_path, name):
    arguments = "fit", logged(tmp_path, 1 / N), "--expect", -1, "--figure", tmp_path / name
    assert [command(*arguments)[0], command(*arguments)[0]] == [0, 0]
    (tmp_path / name).write_text("mine")
    assert (command(*arguments)[0], (tmp_path / name).read_text()) == (2, "mine")


def written(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (folder / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return folder


def assert_clean(document):
    assert (document["verdict"], document["runs"]) == ("confirmed", 8)
    assert document["slope"] == pytest.approx(SLOPE, abs=1e-9)
    assert document["read"].startswith("Found 8 runs")


@pytest.mark.parametrize(
    ("arguments", "x", "y", "run"),
    [
        ("clean.csv", "n", "value", "run"),
        ("wandb.csv", "Step", "error", None),
        ("index-column.csv", "n", "value", None),
        ("tensorboard", "Step", "error", None),
        ("mlflow.csv --where key=error", "step", "error", "run_id"),
        ("mlflow.csv --y error", "step", "error", "run_id"),
        ("two-rows-a-step.csv --y train_loss", "step", "train_loss", "seed"),
        ("savetxt.txt", "n", "value", "run"),
        ("joined.csv", "n", "value", "run"),
    ],
)
def test_every_export_of_the_same_curves_gives_the_same_slope(command, arguments, x, y, run):
    name, *options = arguments.split()
    code, document, _ = command("fit", LOGS / name, "--expect", -1, *options, "--json")
    assert_clean(document)
    assert (code, document["columns"], document["warnings"]) == (0, {"x": x, "y": y, "run": run}, [])


def test_the_bounds_beside_a_run_are_not_runs():
    document = verification.fit(LOGS / "wandb-three-runs.csv", -1)
    assert (document["verdict"], document["runs"]) == ("inconclusive", 3)


def each_run(name, content):
    return {name.format(run): content(curve) for run, curve in CLEAN.groupby("run")}


def lines(template):
    return lambda curve: "".join(template.format(n=row.n, value=row.value) + "\n" for row in curve.itertuples())


def wide(names, **extra):
    return {"log.csv": WIDE.set_axis(list(names), axis=1).assign(**extra).reset_index()}


def trainer_state(curve):
    history = [
        {"epoch": row.n / 100, "step": row.n, "loss": row.value, "grad_norm": row.n} for row in curve.itertuples()
    ]
    return json.dumps({"global_step": 1, "log_history": history}, indent=2)


def chart(metrics, runs="abcdefgh"):
    columns = {
        f"{name} - {metric}{end}": WIDE[run] * (1 if metric == "error" else WIDE.index) + bool(end)
        for run, name in enumerate(runs)
        for metric in metrics
        for end in ("", "__MIN", "__MAX")
    }
    return {"log.csv": pd.DataFrame(columns).rename_axis("trainer/global_step").reset_index()}


KERAS = each_run("{}.csv", lambda c: pd.DataFrame({"epoch": c.n, "accuracy": 1 - c.value, "loss": c.value}))
TWO_TAGS = each_run("run-{}-tag-error.csv", lambda c: "Wall time,Step,Value\n" + lines("1.7e9,{n},{value}")(c))
TWO_TAGS |= each_run("run-{}-tag-rate.csv", lambda c: "Wall time,Step,Value\n" + lines("1.7e9,{n},0.1")(c))
METHODS = {"log.csv": pd.concat([CLEAN.assign(method="sgd", lr=0.1), CLEAN.assign(method="adam", lr=1, value=1)])}
EXPORTS = {
    "keras": (KERAS, {"y": "loss"}),
    "lightning": (
        each_run(
            "version_{}/metrics.csv", lambda c: "epoch,lr-Adam,step,loss\n" + lines(",0.1,{n},\n0,,{n},{value}")(c)
        ),
        {},
    ),
    "tensorboard, two tags": (TWO_TAGS, {"y": "error"}),
    "tensorboard, json": (
        each_run("{}.json", lambda c: json.dumps([[1700000000.5, row.n, row.value] for row in c.itertuples()])),
        {},
    ),
    "mlflow's store": (
        each_run("0/{}/metrics/val/error", lines("1700000000000 {value} {n}"))
        | each_run("0/{}/metrics/rate", lines("1700000000000 0.1 {n}")),
        {"y": "val/error"},
    ),
    "wandb's history": (each_run("{}.jsonl.gz", lines('{{"_step": {n}, "_runtime": {n}, "loss": {value}}}')), {}),
    "wandb's chart by another step": (chart(["_step", "error"]), {}),
    "wandb's chart of two metrics": (chart(["error", "rate"]), {"y": "error"}),
    "hugging face": (each_run("{}/trainer_state.json", trainer_state), {"y": "loss"}),
    "the same run name in each file": (each_run("{}.csv", lambda c: c.assign(run=0)), {}),
    "a run continued in a second file": ({"a.csv": CLEAN[CLEAN.n < 500], "b.csv": CLEAN[CLEAN.n >= 500]}, {}),
    "files of one run, joined": (
        {"log.csv": "".join(each_run("{}", lambda c: c[["n", "value"]].to_csv()).values())},
        {},
    ),
    "usual names": ({"log.csv": CLEAN.set_axis(["seed", "iteration", "regret"], axis=1).assign(time=CLEAN.n, k=3)}, {}),
    "unusual names": ({"log.csv": CLEAN.set_axis(["a", "b", "c"], axis=1)}, {"run": "a", "x": "b"}),
    "two methods": (METHODS, {"where": {"Method": "SGD"}}),
    "two learning rates": (METHODS, {"where": {"lr": "1e-1"}}),
    "timers and summaries": (wide("abcdefgh", elapsed_s=WIDE.index, Mean=1, std=2, index=5), {}),
    "a stranger among numbered runs": (wide([f"seed {i}" for i in range(8)], whatever=WIDE.index), {}),
    "an index and a mean under other names": (wide("abcdefgh", no=range(len(WIDE)), all=WIDE.mean(axis=1)), {}),
    "two metrics of numbered runs": (
        wide([f"loss_{i}" for i in range(8)], **{f"acc_{i}": 1 for i in range(8)}),
        {"y": "loss"},
    ),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_logs_as_programs_write_them(tmp_path, export):
    files, options = EXPORTS[export]
    document = verification.fit(written(tmp_path, files), -1, **options)
    assert_clean(document)
    assert document["warnings"] == []


def test_several_files_and_standard_input(command, monkeypatch):
    first, *others = sorted((LOGS / "tensorboard").iterdir())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(first.read_bytes()))))
    code, out, _ = command("fit", "-", *others, others[0], "--expect", -1)
    assert (code, out.split(".")[0]) == (0, "Confirmed")
    assert "Found 8 runs in 8 files" in out


@pytest.mark.parametrize(
    ("files", "options", "cause"),
    [
        ({"log.csv": (LOGS / "mlflow.csv").read_text()}, {}, "'error', 'rate'.*--y NAME or --where key=NAME"),
        ({"log.csv": (LOGS / "two-rows-a-step.csv").read_text()}, {}, "'train_loss', 'val_loss'.*--y"),
        ({"log.csv": (LOGS / "open-quote.csv").read_text()}, {}, "row 22: a quotation mark"),
        (KERAS, {}, "'accuracy', 'loss'.*--y"),
        ({"log.csv": KERAS["0.csv"]}, {}, "'accuracy', 'loss'.*--y"),
        (KERAS, {"y": "los"}, "--y one of 'accuracy', 'loss'"),
        (TWO_TAGS, {}, "'error', 'rate'.*--y"),
        (METHODS, {}, "'sgd', 'adam'.*--where method=sgd"),
        (METHODS, {"where": {"method": "adm"}}, "did you mean 'adam'"),
        ({"log.csv": CLEAN.rename(columns={"run": "who"})}, {}, "--run who"),
        ({"log.csv": CLEAN.drop(columns="run")}, {}, "first step already.*--run"),
        ({"log.csv": CLEAN.rename(columns={"n": "size"})}, {}, "'size'.*--x"),
        ({"log.csv": "n,mean,std\n1,2,3\n"}, {}, "only summaries"),
        (chart(["error"], ["Group: a", "Group: b"]), {}, "without grouping"),
        ({"events.out.tfevents.1": "x"}, {}, "from TensorBoard as CSV"),
        (KERAS | {"3.csv": 'epoch,loss\n1,"2\n2,1\n'}, {"y": "loss"}, "3.csv: row 2"),
    ],
)
def test_where_it_cannot_choose_it_names_the_candidates_and_the_option(tmp_path, files, options, cause):
    with pytest.raises(ValueError, match=cause):
        verification.fit(written(tmp_path, files), -1, **options)


RESUMED = pd.concat([CLEAN[:5].assign(value=CLEAN.value[:5] * [1, 1, 1, 9, 9]), CLEAN[3:]])
TEXT = CLEAN.to_csv(index=False, float_format="%.8e")


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"log.csv": RESUMED}, "1 run logged 2 steps again (first in row 7)"),
        *(({"log.csv": f"{TEXT}{end}"}, "cut short") for end in ["7", "7,316", "7,31622,", "7,31622,6.2", '7,"3']),
        ({"log.csv": f"{TEXT}7,31622,6.23456789e-0"}, "cut short"),
        ({"log.jsonl": CLEAN.to_json(orient="records", lines=True) + '{"run": 7, "n": 3'}, "cut short"),
        ({"log.csv": CLEAN, "notes.txt": "Eight runs", "crashed.csv": ""}, "Left out 2 files with no curve"),
        ({"log.csv": CLEAN.assign(method=CLEAN.run // 4)}, "--where method=0"),
    ],
)
def test_what_was_mended_or_mixed_gets_a_warning(tmp_path, files, warning):
    document = verification.fit(written(tmp_path, files), -1)
    assert_clean(document)
    assert warning in " ".join(document["warnings"])


def test_a_whole_last_line_needs_no_line_break(tmp_path):
    assert verification.fit(written(tmp_path, {"log.csv": TEXT.strip()}), -1)["warnings"] == []


@pytest.mark.parametrize("mark", ["nan", "-nan", "inf", "-Infinity", "1e200", ""])
@pytest.mark.parametrize("runs", [[3], range(40)], ids=["one run", "every run"])
def test_a_diverged_run_is_never_confirmed(tmp_path, mark, runs):
    frame = pd.read_csv(path := logged(tmp_path, 1 / N), dtype=str)
    frame.loc[frame.run.astype(int).isin(runs) & (frame.n.astype(float) > 5e4), "value"] = mark
    frame.to_csv(path, index=False)
    document, before = verification.fit(path, -1), verification.fit(path, -1, stop=5e4)
    assert (document["verdict"], document["diverged"], before["verdict"]) == ("inconclusive", len(runs), "confirmed")
    assert "first at n = 56234" in document["summary"]
    assert "diverged" in " ".join(before["warnings"])


@pytest.mark.parametrize("place", [0, 3, -1])
def test_one_nan_in_a_column_for_each_run_is_a_divergence(tmp_path, place):
    frame = WIDE.assign(extra=WIDE[0] * 1.1).set_axis(range(9), axis=1)
    frame.iloc[place, 2] = np.nan
    assert verification.fit(written(tmp_path, {"log.csv": frame.to_csv(na_rep="NaN")}), -1)["diverged"] == 1


def test_a_metric_that_is_logged_at_some_steps_only_has_not_diverged(tmp_path):
    sparse = pd.concat([CLEAN, CLEAN.assign(n=CLEAN.n + 1, value=np.nan)])
    assert_clean(verification.fit(written(tmp_path, {"log.csv": sparse.to_csv(na_rep="nan")}), -1))


@pytest.mark.parametrize("options", [{"x": "n"}, {"x": "n", "y": "value"}, {"run": "run"}, {"where": {"kind": "a"}}])
def test_naming_a_column_does_not_make_a_neighbouring_file_a_log(tmp_path, options):
    files = {"log.csv": CLEAN.assign(kind="a"), "settings.csv": "name,setting\nlr,0.1\n", "lr.csv": "n,lr\n1,1\n"}
    document = verification.fit(written(tmp_path, files), -1, **options)
    assert_clean(document)
    assert "Left out 2 files with no curve" in document["warnings"][0]
    with pytest.raises(ValueError, match="unknown column 'm'"):
        verification.fit(tmp_path, -1, x="m")


@pytest.mark.parametrize("form", ["%.8e", "%.3g", "%.6f"])
def test_a_log_that_is_cut_anywhere_in_its_last_line_keeps_its_slope(tmp_path, form):
    content = CLEAN.assign(value=CLEAN.value * (1 if form == "%.6f" else 1e-4)).to_csv(index=False, float_format=form)
    for end in range(content.rindex("\n", 0, -1) + 1, len(content)):
        document = verification.fit(written(tmp_path, {"log.csv": content[:end]}), -1)
        assert document["slope"] == pytest.approx(SLOPE, abs=0.03), content[end - 30 : end]


@pytest.mark.parametrize("names", [("mean", "std"), ("Mean of runs", "Std. dev."), ("25%", "75%")])
@pytest.mark.parametrize("form", ["rows", "a row for each run", "files"])
def test_a_summary_is_no_run(tmp_path, names, form):
    extra = [CLEAN[CLEAN.run == 0].assign(run=name, value=1.0) for name in names]
    table = pd.concat([CLEAN.assign(run="max " + CLEAN.run.astype(str)), *extra])
    files = {
        "rows": {"log.csv": table},
        "a row for each run": {"log.csv": table.pivot(index="run", columns="n", values="value").reset_index()},
        "files": {f"{run}.csv": curve[["n", "value"]] for run, curve in table.groupby("run")},
    }
    document = verification.fit(written(tmp_path, files[form]), -1)
    assert_clean(document)
    assert "summarise the runs" in document["warnings"][0]


@pytest.mark.parametrize("norms", [("u_l2", "u_h1", "p_l2"), ("L1", "L2"), ("u_Linf", "v_Linf")])
def test_errors_in_several_norms_are_no_runs(tmp_path, norms):
    table = pd.DataFrame({"n": N, "h": 1 / N} | {norm: N ** -(1.0 + i) for i, norm in enumerate(norms)})
    with pytest.raises(ValueError, match=rf"\('{norms[0]}'.*--y"):
        verification.fit(written(tmp_path, {"log.csv": table}), -2)


@pytest.mark.parametrize(
    ("head", "row", "foot"),
    [
        ("h | Error | EOC\n--------+--------+----", "{} | {} | 2", ""),
        ("| h | Error |\n|:---|---:|", "| {} | {} |", ""),
        ("h  Error\n-----  -----", "{}  {}", ""),
        ("+---+---+\n| h | Error |\n+===+===+", "| {} | {} |\n+---+---+", ""),
        ("===== =====\nh Error\n===== =====", "{} {}", "===== ====="),
    ],
)
def test_rules_across_a_table_are_skipped(tmp_path, head, row, foot):
    text = "\n".join([head, *(row.format(2.0**-k, 4.0**-k) for k in range(5)), foot])
    document = verification.fit(written(tmp_path, {"log.txt": text}), 2, y="Error", deterministic=True)
    assert (document["verdict"], document["warnings"]) == ("confirmed", [])


def test_times_are_the_metric_if_nothing_else_is(tmp_path):
    times = CLEAN.rename(columns={"value": "seconds"})
    assert_clean(verification.fit(written(tmp_path, {"times.csv": times}), -1))
    assert verification.fit(written(tmp_path, {"log.csv": CLEAN}), -1)["columns"]["y"] == "value"


def test_runs_that_differ_are_no_deterministic_curve():
    with pytest.raises(ValueError, match="8 runs differ"):
        verification.fit(LOGS / "clean.csv", -1, deterministic=True)
