"""How far a group's committed offsets are behind, as the brokers see it."""

from collections.abc import Mapping

from kafka import KafkaAdminClient, OffsetSpec, TopicPartition

from assort_stream.transport import connect


def group_lag(admin: KafkaAdminClient, group: str, settled: Mapping[TopicPartition, int]) -> int:
    """The records waiting in these partitions. Raises Unavailable.

    `settled` has, for each, an offset below which the caller knows that nothing waits. Without it,
    a transaction's marker at the end of a partition would count as a record for ever.
    """
    if not settled:
        return 0
    with connect.kafka_faults(f"measure the lag of {group}"):
        ends, starts = (
            admin.list_partition_offsets(dict.fromkeys(settled, end), "read_committed")
            for end in (OffsetSpec.LATEST, OffsetSpec.EARLIEST)
        )
        marks = admin.list_group_offsets({group: list(settled)})[group]
    committed = {partition: mark.offset for partition, mark in marks.items()}
    return sum(
        max(end.offset - max(starts[p].offset, committed.get(p, 0), settled[p]), 0)
        for p, end in ends.items()
    )
