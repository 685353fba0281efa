"""The manual says what the product does."""

import os
import re
import signal
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from prometheus_client import REGISTRY

from assort_stream.messages.feedback import decode_feedback
from assort_stream.messages.updates import decode_update
from assort_stream.offline.platforms.platform import Platform, built_in
from assort_stream.settings import Settings
from assort_stream.worker import metrics  # noqa: F401  (importing it registers them)

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "schemas/README.md"]
PAGES += sorted((ROOT / "docs").rglob("*.md"))


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", read(page), re.DOTALL)


def test_the_walkthrough_runs_as_written(tmp_path):
    script = "\n".join(blocks("docs/guides/first-shelf.md", "bash"))
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    with (tmp_path / "output").open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-ec", script], cwd=tmp_path, env=variables, stdout=output, process_group=0
        )
    try:
        assert shell.wait(400) == 0
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    text = (tmp_path / "output").read_text()
    first, _, last = text.rpartition("Within capacity")
    assert first.count("proven optimal") == 4
    shelf = last.partition("Replay is no uplift")[0]
    assert ("milk" in shelf, "wine" in shelf) == (True, False)
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize("page", ["README.md", "docs/reference/algorithms.md"])
def test_python_examples_run(page):
    (example,) = blocks(page, "python")
    names = {}
    exec(example, names)
    assert names["best"].upper_bound == names["best"].revenue > 0


def test_the_example_messages_are_valid():
    examples, feedback = (
        block for block in blocks("docs/reference/messages.md", "json") if '"type"' in block
    )
    kinds = {decode_update(None, line.encode()).type for line in examples.splitlines()}
    assert kinds == {"item", "stock", "assortment", "placement"}
    kinds = {decode_feedback(line.encode()).type for line in feedback.splitlines()}
    assert kinds == {"purchase", "refund", "seen", "click"}


def test_every_setting_and_metric_is_documented_and_no_other():
    variables = set(
        re.findall(r"^\| `(ASSORT_\w+)`", read("docs/reference/settings.md"), re.MULTILINE)
    )
    assert variables == {f"ASSORT_{name.upper()}" for name in Settings.model_fields}
    named = re.findall(r"`(assort_\w+)", read("docs/reference/operations.md"))
    real = {family.name for family in REGISTRY.collect() if family.name.startswith("assort_")}
    assert {name.removesuffix("_total") for name in named} == real


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_platform_and_field_is_described_and_the_example_is_valid():
    page = "docs/reference/platforms.md"
    named = set(re.findall(r"`\[?([\w-]+)\]?`", read(page)))
    assert {*built_in(), *Platform.model_fields} <= named
    (example,) = blocks(page, "toml")
    assert Platform.model_validate(tomllib.loads(example)).fit(["Beleg", "Artikel", "Preis"])
