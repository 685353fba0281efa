"""How the package starts a child process of its own."""

import sys
from pathlib import Path


def module_command(module: str) -> list[str]:
    """`python -m`, made to run the same code as this process.

    Python would search the working directory first, where a checkout of another version may lie.
    """
    is_run_in_place = Path(__file__).resolve().parent.parent == Path.cwd()
    return [sys.executable, *([] if is_run_in_place else ["-P"]), "-m", module]
