"""worker/Dockerfile, as far as it can be tried without building an image."""

import os
import platform
import re
import shutil
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from assort_stream.local.servers import Program, free_port
from assort_stream.runtime import health
from tests.adoption.dockerfile import DOCKERFILE, carry_out, stages
from tests.adoption.programs import ROOT, SHOP, complaint, run, tool
from tests.support.shop import eventually

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("image")]

_WRITE = re.compile(
    r"^\d+ +(?:open\w*\(.*O_(?:WRONLY|RDWR|CREAT)|(?:creat|mkdir|mknod|rename|unlink|rmdir|link"
    r"|symlink|truncate|f?chmod|f?chown|utime)\w*\().*",
    re.MULTILINE,
)


@pytest.fixture(scope="module")
def root(source, tmp_path_factory):
    """The folder that stands for the image's root, after the build stage has run in it."""
    folder = tmp_path_factory.mktemp("image")
    build, final = stages(folder)
    carry_out(build, source)
    shutil.rmtree(build["WORKDIR"])  # the final stage does not copy it
    Path(final["VOLUME"]).mkdir(parents=True)
    yield folder
    shutil.rmtree(folder)


def test_hadolint_accepts_it_and_refuses_an_unpinned_base():
    hadolint, text = [tool("hadolint"), "-"], DOCKERFILE.read_text()
    run(*hadolint, stdin=text)
    assert "DL3007" in complaint(*hadolint, stdin=re.sub(r"python:\S+", "python:latest", text))


def test_the_build_context_holds_what_is_copied_and_nothing_else():
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    copies = [argument.split()[:-1] for name, argument in stages()[0].steps if name == "COPY"]
    assert "*" in lines
    assert {line[1:] for line in lines if line[0] == "!"} == set().union(*copies)


def test_the_final_stage_has_the_builders_python_and_is_not_root():
    build, final = stages()
    assert final["FROM"].replace("-slim", "") == build["FROM"]
    assert all(int(number) > 0 for number in final["USER"].split(":"))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it reads x86-64 instructions")
def test_annoy_is_compiled_without_instructions_that_older_cpus_lack(root, tmp_path):
    def uses_avx(binary):
        listing = run(tool("objdump"), "--disassemble", "--no-show-raw-insn", binary)
        return bool(re.search(r":\tv\w+ .*%[xyz]mm", listing))

    (tmp_path / "newer.c").write_text("float square(float x) { return x * x; }")
    run(tool("gcc"), "-c", "-march=haswell", "newer.c", cwd=tmp_path)
    assert uses_avx(tmp_path / "newer.o")
    assert not uses_avx(next(root.rglob("annoylib*.so")))


@contextmanager
def traced(command, trace, variables):
    """Run a worker with every file that it or a child touches written to `trace`."""
    strace = [tool("strace"), "-f", "--seccomp-bpf", "-y", "-e", "trace=%file", "-o", trace]
    with Program([*strace, *command], trace.with_name("worker-0.log"), variables) as program:
        try:
            yield program
        finally:
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(program.process.pid).children():
                    child.terminate()
        assert program.process.wait(60) == 0


def written(trace):
    """The paths that were changed, or that something tried to change."""
    return {
        Path(folder, name)
        for call in _WRITE.finditer(trace.read_text())
        for folder, name in re.findall(r'(?:<([^>]*)>, )?"([^"]*)"', call[0])
    }


def test_the_trace_shows_a_childs_writes_and_not_its_reads(tmp_path):
    script = f"cd {tmp_path} && mkdir {tmp_path}/made && cat {DOCKERFILE} > copy"
    with traced(["sh", "-c", script], tmp_path / "trace", {}) as shell:
        shell.process.wait(60)
    assert written(tmp_path / "trace") == {tmp_path / "made", tmp_path / "copy"}


def test_the_images_command_serves_without_compiling_and_writes_only_to_its_volume(
    root, shop, tmp_path
):
    final, port, trace = stages(root)[1], free_port(), tmp_path / "trace"
    variables = shop.variables | final.variables | {"PYTHONPATH": ""}
    variables["PATH"] = variables["PATH"].replace("$PATH", os.environ["PATH"])
    variables |= {"ASSORT_HTTP_HOST": "127.0.0.1", "ASSORT_HTTP_PORT": str(port)}
    run(final.command[0], "load", SHOP, variables=variables)
    assert "ConnectionRefused" in complaint(*final.health_check, variables=variables)

    with traced(final.command, trace, variables) as worker:
        worker.wait_until(lambda: health.get(port, "/readyz")[0] == 200, 300)
        eventually(lambda: 'sets{tier="annoy"} 3' in health.get(port, "/metrics")[1], 180)
        assert shop.ask(customer_id="c1", placement="banner")["assortment_id"] == "party"
        run(*final.health_check, variables=variables)

    paths = written(trace)
    for cache in ("NUMBA_CACHE_DIR", "ASSORT_DATA_DIR"):
        assert any(path.is_relative_to(variables[cache]) for path in paths)
    shipped, used = (
        {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.nb?")}
        for folder in (root / "opt/venv/kernels", Path(variables["NUMBA_CACHE_DIR"]))
    )
    assert len(shipped) > 10
    assert used.keys() == shipped.keys(), "the worker compiled a kernel that was not shipped"
    assert all(used[name] == shipped[name] for name in used)
    writable = (final["VOLUME"], "/dev")  # a read-only container still has /dev/null and /dev/shm
    assert {path for path in paths if not any(map(path.is_relative_to, writable))} == set()
