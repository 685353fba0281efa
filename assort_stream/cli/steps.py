"""Running a command of several slow steps: its progress, its output, and a tidy end."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from assort_stream.ops.terminal import plain


@contextmanager
def tidy_on_sigterm() -> Iterator[None]:
    """Unwind as on Ctrl-C, so that a scheduler's stop leaves no miner and no scratch folder."""
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def show_progress() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal, and a line for each step anywhere else."""
    if not sys.stderr.isatty():
        yield lambda step: print(f"{_printable(step)} ...", file=sys.stderr, flush=True)
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("") as status:
        yield lambda step: status.update(Text(_printable(step)))


def say(text: str) -> None:
    print(_printable(text))


def _printable(text: str) -> str:
    """Column and file names are the user's: they may hold control codes, or not fit the locale."""
    encoding = sys.stdout.encoding or "utf-8"
    return plain(text).encode(encoding, "backslashreplace").decode(encoding)
