"""Running `doctor` in this process."""

import json
from contextlib import redirect_stdout
from io import StringIO

import pytest

from assort_stream.cli import main


def doctor(variables, *flags):
    """The exit status and what was printed."""
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(StringIO()) as output:
        for name, value in variables.items():
            patch.setenv(name, str(value))
        with pytest.raises(SystemExit) as exit_:
            main(["doctor", *map(str, flags)])
    return exit_.value.code, output.getvalue()


def findings(variables, *flags):
    """The problems by severity and code, with the exit status checked against them."""
    status, output = doctor({"ASSORT_CONNECT_TIMEOUT": 60} | variables, "--json", *flags)
    report, found = json.loads(output), {}
    for finding in report["findings"]:
        assert finding["remedy"]
        found.setdefault(f"{finding['severity']} {finding['code']}", []).append(finding["problem"])
    severities = {finding["severity"] for finding in report["findings"]}
    worst = next((name for name in ("error", "warning") if name in severities), "ok")
    assert (report["status"], status) == (worst, {"ok": 0, "error": 1, "warning": 3}[worst])
    found.pop("note single-broker", None)
    return found
