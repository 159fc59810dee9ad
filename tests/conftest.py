import json
import sys

import pytest
from hypothesis import HealthCheck, settings

from verification import cli

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def command(monkeypatch, capsys):
    """Run sdot-verify in this process. Returns the exit code, standard output (parsed, with --json) and error."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sdot-verify", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        out, err = capsys.readouterr()
        return stop.value.code, json.loads(out) if "--json" in arguments and out else out, err

    return run
