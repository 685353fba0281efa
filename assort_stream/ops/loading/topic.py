"""The updates topic as a load needs it: the live catalogue, and what it remembers of the past."""

from collections import defaultdict

from assort_stream.messages.updates import Removal, Update, update_key
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.ops.reading_on import read_on
from assort_stream.settings import Connection
from assort_stream.transport.registry import decoder_for
from assort_stream.transport.tail import open_tail


class UpdatesTopic:
    def __init__(self, settings: Connection) -> None:
        self._settings, self._decode = settings, decoder_for(settings)
        self._offsets: dict[int, int] = {}
        self.view = CatalogView()
        self.name = settings.updates  # with its id, which tells a topic that was made anew
        self.earlier: dict[bytes, list[Update]] = defaultdict(list)  # not yet compacted away
        self.removed: set[bytes] = set()
        self.catch_up()

    @property
    def is_empty(self) -> bool:
        return not any(self._offsets.values())

    def catch_up(self) -> None:
        latest = dict(self.view.entities)
        with open_tail(self._settings, self._settings.updates) as tail:
            self.name, ends = f"{self._settings.updates} {tail.topic_id}", tail.ends()
            for record in read_on(tail, tail.starts() | self._offsets, ends, self._settings):
                if update := self.view.take(record, self._decode):
                    key = update_key(update)
                    if before := latest.pop(key, None):
                        self.earlier[key].append(before)
                    if isinstance(update, Removal):
                        self.removed.add(key)
                    else:
                        latest[key] = update
        self._offsets = ends
