from logging import makeLogRecord

from assort_stream.runtime.logs import KafkaRepeats


def test_only_the_kafka_clients_repeats_are_dropped_and_only_for_a_while():
    repeats = KafkaRepeats()

    def kept(name, line, second):
        return repeats.filter(
            makeLogRecord({"name": name, "lineno": line, "created": 1e9 + second})
        )

    assert [kept("kafka.net", 1, second) for second in (0, 9, 11, 12)] == [True, False, True, False]
    assert kept("kafka.net", 2, 12)
    assert all(kept("assort_stream.worker.loop", 1, 12) for _ in range(2))
