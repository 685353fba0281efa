from collections import Counter
from random import Random

import pytest

from assort_stream.learner.experiments.enrolment import Arrival, Enrolments
from assort_stream.store.experiments import ENROLMENT, Identity


def visits_of(random, person):
    """A guest, who may sign in, with or without a cookie, in one or two sessions."""
    cookie, customer = random.choice([None, f"v{person}"]), random.choice([None, f"c{person}"])
    for session in range(random.randint(1, 2) if cookie or customer else 1):
        name = f"s{person}-{session}"
        yield from [Identity.of(cookie, None, name)] * random.randint(0, 2)
        yield Identity.of(cookie, customer, name)


@pytest.mark.parametrize("seed", range(20))
def test_each_person_counts_once_in_their_first_arm_however_their_answers_are_ordered(seed):
    random = Random(seed)
    people = [
        [Arrival(random.random(), random.randrange(3), who) for who in visits_of(random, person)]
        for person in range(30)
    ]
    arrivals = [each for person in people for each in person] * 2
    random.shuffle(arrivals)
    rows, mixed, arms, size = {}, set(), Counter(), random.randint(1, 40)

    def read(fields):
        return [rows.get(field, b"") for field in fields]

    for first in range(0, len(arrivals), size):
        batch = Enrolments(arrivals[first : first + size], read)
        rows |= batch.rows
        mixed = {batch.merged.get(visitor, visitor) for visitor in mixed | batch.mixed}
        for enrolment, count in batch.tally.items():
            arms[ENROLMENT.unpack(enrolment)[0]] += count
    assert +arms == Counter(min(person).arm for person in people)
    assert len(mixed) == sum(len({each.arm for each in person}) > 1 for person in people)
