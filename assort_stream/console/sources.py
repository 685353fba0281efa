"""Everything that the pages read. Nothing here writes to Kafka or Redis."""

from collections.abc import Mapping
from contextlib import closing
from functools import partial
from itertools import islice
from threading import Event, Thread
from typing import Any

from assort_stream.checks.deployment import Deployment
from assort_stream.checks.finding import Finding
from assort_stream.checks.run import DOCTOR_CHECKS, diagnose
from assort_stream.console.background import Refreshed
from assort_stream.console.catalog import ROWS, CatalogThread
from assort_stream.console.sampling import SamplingThread
from assort_stream.console.traffic import Traffic
from assort_stream.ops.dead_letters import DeadLetter
from assort_stream.ops.learned import click_rates
from assort_stream.ops.status import status
from assort_stream.settings import Connection
from assort_stream.store.records import ModelStore
from assort_stream.transport.records import Record
from assort_stream.transport.registry import decoder_for
from assort_stream.transport.replay_marks import ReplayMarks

_RECORDS_PER_SECOND = 2_000
_EXAMPLE_CUSTOMERS = 4
_CHECKS_SECONDS = 60.0


class Sources:
    def __init__(self, settings: Connection, stop: Event) -> None:
        self.settings = settings
        self.catalog = CatalogThread(settings, stop)
        self.traffic = traffic = Traffic(self._price_of, decoder_for(settings))
        self.answers = SamplingThread(
            settings, settings.assortments, stop, traffic.take_answer, _RECORDS_PER_SECOND
        )
        self.feedback = SamplingThread(
            settings, settings.feedback, stop, traffic.take_feedback, _RECORDS_PER_SECOND
        )
        self.refused = SamplingThread(
            settings, settings.dead_letters, stop, self._take_dead_letter, 2 * ROWS
        )
        self.dead_letters: list[dict[str, Any]] = []  # newest first; replaced, never changed
        self.findings = Refreshed(self._diagnose, max_age=30)
        self.replay_marks = Refreshed(self._read_replay_marks, max_age=10)
        self.status = Refreshed(partial(status, settings), max_age=5)
        self.click_rates = Refreshed(partial(click_rates, settings), max_age=5)
        self.customers = Refreshed(self._some_customers, max_age=30)

    def start(self) -> None:
        for thread in (self.catalog, self.answers, self.refused):
            thread.start()
        Thread(target=self._follow_feedback, name="feedback", daemon=True).start()

    def outages(self) -> dict[str, str]:
        """The cause, by the server's name. A shop need not have a feedback topic."""
        causes = {
            "Kafka": self.catalog.fault or self.answers.fault or self.refused.fault,
            "Redis": self.catalog.shelves.redis_fault,
        }
        return {server: self.redacted(cause) for server, cause in causes.items() if cause}

    def redacted(self, cause: object) -> str:
        text = str(cause)
        for password in self.settings.passwords():
            text = text.replace(password, "***")
        return text

    def _follow_feedback(self) -> None:
        """An order's lines may lack prices, so orders wait for the catalogue."""
        while not (self.catalog.is_loaded or self.catalog.stop.wait(0.2)):
            pass
        self.feedback.start()

    def _price_of(self, item: str) -> float | None:
        return self.catalog.digest.products.get(item).price

    def _take_dead_letter(self, record: Record, _weight: float) -> None:
        row = DeadLetter(record, replayed=False).fields()
        del row["value_base64"]  # up to a megabyte
        row |= {
            "key": (row["key"] or "")[:200],
            "partition": record.partition,
            "offset": record.offset,
            "at": record.timestamp / 1000,
        }
        self.dead_letters = sorted([row, *self.dead_letters], key=lambda r: -r["at"])[:ROWS]

    def _diagnose(self) -> list[Finding]:
        digest = self.catalog.digest
        deployment = Deployment(self.settings, digest.products.on_offer, digest.view.placements)
        results = diagnose(deployment, DOCTOR_CHECKS, _CHECKS_SECONDS)
        return [finding for result in results for finding in result.findings]

    def _read_replay_marks(self) -> Mapping[int, int]:
        with ReplayMarks(self.settings) as marks:
            return marks.offsets

    def _some_customers(self) -> list[str]:
        with closing(ModelStore.open(self.settings)) as store:
            return sorted(islice(store.names("customer"), _EXAMPLE_CUSTOMERS))
