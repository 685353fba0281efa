import subprocess

from assort_stream import __version__
from assort_stream.processes import module_command


def test_a_child_does_not_import_from_the_working_directory(tmp_path, monkeypatch):
    (tmp_path / "assort_stream").mkdir()
    (tmp_path / "assort_stream/__init__.py").write_text("raise SystemExit('another checkout')")
    monkeypatch.chdir(tmp_path)
    printed = subprocess.check_output([*module_command("assort_stream"), "--version"], text=True)
    assert printed == f"assort-stream {__version__}\n"
