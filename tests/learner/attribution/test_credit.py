import pytest

from assort_stream.learner.attribution.credit import Impression, OpenOrder, SessionFeedback, observe
from assort_stream.learner.attribution.repeats import BLOCKS, RecentAnswers
from assort_stream.learner.attribution.windows import FeedbackClock, OutageGuard, Timeline
from assort_stream.models.evidence import NOTHING, Totals
from assort_stream.store.keys import digest_of


def shown(time, items="ab"):
    return Impression(time, "s", "e", list(items), [0.1] * len(items) + [0.5])


def test_a_purchased_item_is_credited_to_one_answer_within_the_window():
    orders = [
        OpenOrder(105, list("az")),
        OpenOrder(106, ["a"]),
        OpenOrder(200, ["b"]),
        OpenOrder(10, ["b"]),
    ]
    feedback, credits = SessionFeedback(orders), []
    for time in (100, 101, 102):
        credits.append(feedback.credit(time, time + 10, "ab", {}))
        feedback = SessionFeedback.decode(feedback.encode())
    assert credits == [{"a"}, {"a"}, set()]
    assert feedback.count_until(300) == {"credited": 2, "late": 1, "unmatched": 1}
    assert not feedback.count_until(300)


def test_an_answer_that_sold_two_items_is_two_choices():
    news = observe([shown(1), shown(2, "bc")], [{"a", "b"}, set()])
    assert news.items == ["a", "b", NOTHING, "c"]
    assert (list(news.bought), list(news.shown)) == ([1, 1, 1, 0], [1, 2, 2, 1])
    assert list(news.exposure) == pytest.approx([0.2, 0.3, 1.5, 0.1])


def test_a_window_closes_only_when_orders_vouch_for_it():
    clock = FeedbackClock()

    def closed(window):
        return [time for time in (90, 99, 101) if clock.has_closed(time, window, time + window)]

    clock.observe(100, read_to=50, newest_order=100)
    assert closed(2) == []  # another partition is behind
    clock.observe(101, read_to=101, newest_order=100)
    assert closed(2) == [90]  # more orders may be about to come
    clock.observe(9_000, read_to=9_000, newest_order=100)
    assert (closed(2), closed(1_800)) == ([90, 99], [])


def test_a_window_stays_open_for_the_backlog_after_a_stall_but_not_for_a_late_order():
    backlog = [500 + n / 100 for n in range(30)]
    assert Timeline([90, *backlog]).window_of(100, 2) == (700, 90)
    assert Timeline([90, 500]).window_of(100, 2) == (102, 90)
    assert Timeline([101, *backlog]).window_of(100, 2) == (102, None)


def test_a_long_silence_that_no_backlog_explains_is_an_outage():
    guard, usual = OutageGuard(), Totals(answers=10_000, purchases=200)
    assert [guard.is_outage(1.0, 200, 0, usual) for _ in range(3)] == [False, False, True]
    assert not guard.is_outage(2.0, 200, 0, usual)
    assert not guard.is_outage(1.0, 2_000, 35, usual)


def test_the_ring_knows_recent_answers_and_survives_being_stored():
    ring, stored = RecentAnswers([None] * BLOCKS, 0), {}
    digests = [digest_of("s", str(n)) for n in range(26_001)]
    for first in range(0, 26_000, 1_300):
        ring, changed = ring.plus(digests[first : first + 1_300])
        stored |= changed
    ring = RecentAnswers([stored[n] for n in range(BLOCKS)], ring.count)
    asked = [digests[n] for n in (0, 1_000, 25_999, 26_000, 26_000)]
    assert list(ring.are_new(asked)) == [True, False, False, True, False]
