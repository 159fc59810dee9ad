"""What the columns of a log are, by the names that people and trackers give them."""

import re
from collections import Counter
from collections.abc import Sequence

from verification.core.names import normal


def _split(names: str) -> tuple[str, ...]:
    return tuple(names.split())


#: Column names, in order of preference. W&B's `_step` counts the calls of its logger, so the user's own come first.
STEPS = _split(
    "n step global-step steps num-steps timestep timesteps time-step total-timesteps timesteps-total iteration "
    "iterations iter itr training-iteration round episode samples n-samples -step epoch t x"
)
STEP_SIZES = _split("h dt dx step-size stepsize")
RUNS = _split(
    "run run-id runid run-uuid run-name trial-id seed random-seed replicate replication rep repeat trial fold"
)
METRIC_KEYS = _split("key tag metric metric-name")  #: columns that say which metric a row's value is
INDEX = re.compile(r"|#|-*index(-level-\d+)?-*|idx|id|row|level-\d+|unnamed:.*|\.\.\.\d+")
LEARNING_RATE = re.compile(r"(.*/)?(lr(-.*)?|learning-rate)")
TIMERS = _split("time timestamp walltime runtime elapsed duration seconds secs sec ms clock date datetime")
SUMMARIES = _split(
    "mean avg average median std stdev stddev sd sem se stderr var variance min max minimum maximum lower upper ci "
    "quantile percentile q p sum total count theory bound"
)
METRICS = _split(
    "loss acc accuracy error err mse rmse mae reward return regret score gap norm train val valid validation test eval"
)
NORM = re.compile(r"(?<![a-z0-9])(l_?[12]|l_?inf(ty)?|h_?1)(?![a-z0-9])", re.IGNORECASE)


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def pattern(name: str) -> str:
    """What numbered names share: `seed_*` for `seed_0` and `seed_1`."""
    return re.sub(r"\d+", "*", name)


def find_all(header: Sequence[str], usual: Sequence[str]) -> list[int]:
    """The columns with one of these names, the most usual first. A prefix such as `trainer/` does not matter."""
    keys = [normal(name).rpartition("/")[2] for name in header]
    return sorted((i for i, key in enumerate(keys) if key in usual), key=lambda i: usual.index(keys[i]))


def is_bookkeeping(name: str) -> bool:
    """Whether this is an index, a timer, a step or a learning rate."""
    key = normal(name)
    return bool(INDEX.fullmatch(key) or LEARNING_RATE.fullmatch(key) or is_timer(name) or find_all([name], STEPS))


def is_timer(name: str) -> bool:
    return bool(set(words(name)) & set(TIMERS))


def step_sizes(header: Sequence[str]) -> list[int]:
    """The columns of a step size. After `g`, an `h` is one of the runs that were named by letters."""
    return [i for i in find_all(header, STEP_SIZES) if normal(header[i - 1]) != "g"]


def metric_words(name: str) -> frozenset[str]:
    return frozenset(words(name)) & frozenset(METRICS)


def is_summary(name: str) -> bool:
    return bool(set(words(name)) & set(SUMMARIES)) or name.endswith("%")


def is_summary_run(name: str) -> bool:
    """Whether a run's whole name says that it summarises the others, as `mean`, `Std. dev.` and `75%` do."""
    fillers = {"of", "the", "runs", "seeds", "standard", "dev", "err", "error", "percent"}
    said, statistics = set(words(name)) - fillers, {*SUMMARIES, "all", "overall", "deviation"} - {"p", "q"}
    return bool(re.fullmatch(r"[\d.]+ ?%", name) or (said and said <= statistics and not re.search(r"\d$", name)))


def runs_among(names: Sequence[str]) -> list[bool]:
    """Which of these columns are runs: a numbered family that is most of them, or else all that are no summaries."""
    family, size = Counter(map(pattern, names)).most_common(1)[0]
    if "*" in family and size >= 3 and size > len(names) / 2 and words(family) not in (["q"], ["p"]):
        return [pattern(name) == family for name in names]
    return [not is_summary(name) for name in names]
