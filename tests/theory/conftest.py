"""The paper's results as tests. `pytest -k lemma-5.3` checks one, and `pytest tests/theory` all, on every core."""

import pytest

from sdot.self_tuning.threads import one_blas_thread
from verification.cli.verdicts import failure_text
from verification.registry import Run
from verification.suite import select


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    option = config.option
    is_whole_folder = not option.keyword and not any(".py" in argument for argument in config.args)
    is_free = getattr(option, "numprocesses", 0) is None and not hasattr(config, "workerinput") and not option.usepdb
    if is_whole_folder and is_free:
        option.numprocesses, option.maxprocesses, option.dist = "auto", 4, "worksteal"
    return (yield)


def pytest_itemcollected(item):
    for marker in item.iter_markers("result"):
        item.extra_keyword_matches.update(marker.args)


@pytest.fixture(scope="package")
def run():
    """The quick budget and the seed 0, as in `sdot-verify check`. The tests share its simulations."""
    with one_blas_thread():
        yield Run()


@pytest.fixture
def assert_confirmed(run):
    """Run the claim, study or case with this id. If it is not confirmed, fail with its evidence."""

    def check(id):
        entry = select([id], run)[id]
        if (finding := entry(run)).verdict != "confirmed":
            pytest.fail(failure_text(finding, entry), pytrace=False)

    return check
