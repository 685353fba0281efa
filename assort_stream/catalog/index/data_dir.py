"""The data directory, which several processes may share. One of them holds the lock and writes."""

import fcntl
import json
import re
import shutil
from pathlib import Path
from typing import IO

import structlog
from pydantic import TypeAdapter

from assort_stream.catalog.files import replace_file
from assort_stream.catalog.index.shards import Shard, open_shard
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput

log = structlog.get_logger()

Listing = dict[str, list[str]]  # the names of each collection's shards
_LISTING = TypeAdapter(Listing)
_OURS = re.compile(r"(annoy|exact)-[0-9a-f]{24}|building-\d+")


class DataDir:
    def __init__(self, path: Path, vocabulary: Vocabulary) -> None:
        # "segments" is the stored name, which released data directories have.
        self.shards_path, self.checkpoint_path = path / "segments", path / "checkpoint"
        self._path, self._vocabulary = path, vocabulary
        self._listing_path = path / "segments.json"
        self._lock: IO[bytes] | None = None
        self._read: bytes | None = None
        self.shards: dict[str, list[Shard]] = {}

    @property
    def is_leader(self) -> bool:
        return self._lock is not None

    def leads(self) -> bool:
        """Whether this process is the writer. It becomes so if none is. Raises OSError."""
        lock_path = self._path / "writer.lock"
        if self._lock and not lock_path.exists():  # someone cleared the directory
            self.close()
        if self._lock is None:
            self.shards_path.mkdir(parents=True, exist_ok=True)
            lock = lock_path.open("ab")
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                lock.close()
                return False
            self._lock = lock
        return True

    def reload(self) -> bool:
        """Bring `shards` up to the listing on disk, and say whether that had changed."""
        try:
            text = self._listing_path.read_bytes()
        except OSError:
            text = b"{}"
        if text == self._read:
            return False
        self._read = text
        try:
            listing = _LISTING.validate_json(text)
        except ValueError:
            log.warning("ignoring a corrupt list of shards", path=str(self._listing_path))
            listing = {}
        known = {shard.name: shard for held in self.shards.values() for shard in held}
        self.shards = {
            collection: [s for name in names if (s := known.get(name) or self._open(name))]
            for collection, names in listing.items()
        }
        return True

    def publish(self, listing: Listing) -> None:
        """Make these the shards in use, and delete the rest. Raises OSError.

        A process that still maps a deleted file keeps it until it lets go.
        """
        replace_file(self._listing_path, json.dumps(listing).encode())
        self._read = None
        self.sweep(listing)

    def sweep(self, listing: Listing) -> None:
        wanted = {name for names in listing.values() for name in names}
        for path in self.shards_path.iterdir():
            if path.name not in wanted and _OURS.fullmatch(path.name):
                if path.is_dir():
                    shutil.rmtree(path, ignore_errors=True)
                else:
                    path.unlink()

    def close(self) -> None:
        if self._lock:
            self._lock.close()
            self._lock = None

    def _open(self, name: str) -> Shard | None:
        try:
            if not _OURS.fullmatch(name):
                raise BadInput(f"{name!r} is not the name of a shard")
            return open_shard(self.shards_path / name, self._vocabulary)
        except BadInput as error:
            log.warning("ignoring a shard, which will be rebuilt", cause=str(error))
            return None
