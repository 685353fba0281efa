"""A folder's present and previous models, and changing between them so that a kill does no harm.

The next version is made in .draft, and one rename to .pending decides it. Its files then move into
the folder and are loaded, and only then does .pending go. Whoever finds it there finishes the job.
"""

import fcntl
import json
import shutil
from collections.abc import Iterator, Set
from contextlib import contextmanager
from pathlib import Path

from assort_stream.catalog.files import sync
from assort_stream.errors import BadInput, Unavailable
from assort_stream.ops.loading import LoadPolicy, LoadReport, Progress, load
from assort_stream.ops.prepared import BOUGHT, MODELS, STAMP, UPDATES, read_notes, require_folder
from assort_stream.settings import Connection

_FILES = (UPDATES, MODELS, BOUGHT, STAMP)
_NEW_ITEMS = "new-items.json"  # in the previous version: the items that going back to it removes


class FolderVersions:
    """Only the holder of the folder's lock may use one."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.previous = folder, folder / "previous"
        self._draft, self._pending = folder / ".draft", folder / ".pending"

    @property
    def is_pending(self) -> bool:
        """Whether the folder's models have yet to be loaded."""
        return self._pending.exists()

    @contextmanager
    def draft(self) -> Iterator[Path]:
        self._draft.mkdir()
        try:
            yield self._draft
        finally:
            shutil.rmtree(self._draft, ignore_errors=True)

    def advance(self, new_items: Set[str]) -> None:
        """Make the draft the folder's version, and keep the present one."""
        (kept := self._draft / self.previous.name).mkdir()
        for name in _FILES:
            if (self.folder / name).exists():
                shutil.copy2(self.folder / name, kept / name)
            else:  # going back must replace the draft's file of this name all the same
                (kept / name).write_text("{}" if name == STAMP else "")
        (kept / _NEW_ITEMS).write_text(json.dumps({"items": sorted(new_items)}))
        for path in self._draft.rglob("*"):
            sync(path)
        self._draft.rename(self._pending)
        self.settle()

    def go_back(self) -> None:
        if self.is_pending:  # a refresh that was cut short is undone, not finished
            shutil.rmtree(self._pending)
        self.previous.rename(self._pending)
        self.settle()

    def settle(self) -> None:
        """Put the files where they belong, after any kill."""
        shutil.rmtree(self._draft, ignore_errors=True)
        for unfinished in self.folder.glob("*.draft"):
            unfinished.unlink()
        if (kept := self._pending / self.previous.name).exists():
            shutil.rmtree(self.previous, ignore_errors=True)
            kept.rename(self.previous)
        for name in _FILES:
            if (self._pending / name).exists():
                (self._pending / name).replace(self.folder / name)
        sync(self.folder)

    def load(self, settings: Connection, progress: Progress) -> LoadReport:
        """Sets and records of the other version go. Segments change whoever wrote them, since
        the customers' weights are on their scale."""
        items = set(read_notes(self._pending / _NEW_ITEMS).get("items", ()))
        policy = LoadPolicy(prune=True, prunable_items=items, overwrite_segments=True)
        report = load(settings, self.folder, policy, progress)
        shutil.rmtree(self._pending, ignore_errors=True)
        return report


@contextmanager
def locked(folder: Path, *, wait: bool = False) -> Iterator[FolderVersions]:
    """The lock ends with the process, however that ends."""
    require_folder(folder)
    try:
        with (folder / ".lock").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except BlockingIOError:
                raise Unavailable(f"another command is at work in {folder}: try later") from None
            versions = FolderVersions(folder)
            versions.settle()
            yield versions
    except OSError as error:
        raise Unavailable(f"cannot write in {folder}: {error.strerror or error}") from None


def rollback(settings: Connection, folder: Path, progress: Progress = lambda _: None) -> LoadReport:
    """The history keeps its orders, so the next refresh fits them again."""
    with locked(folder) as versions:
        if versions.previous.exists():
            versions.go_back()
        elif not versions.is_pending:
            raise BadInput(f"{folder} has no models from before a refresh to go back to")
        return versions.load(settings, progress)
