"""Records that no well-behaved producer would send."""

from kafka import KafkaAdminClient
from kafka.protocol.producer import ProduceRequest
from kafka.record.default_records import DefaultRecordBatchBuilder


class _RawName(str):
    def encode(self, *_):
        return b"caf\xe9"  # Latin-1


ODD_HEADER = (_RawName("café"), b"1")


def batch_of(records, codec=0):
    """Each record is a key, a value and headers."""
    builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 1 << 20)
    for offset, (key, value, headers) in enumerate(records):
        builder.append(offset, None, key, value, headers)
    return bytes(builder.build())


def send_batch(admin: KafkaAdminClient, topic, batch):
    """To the first partition, on a cluster of one broker."""
    data = ProduceRequest.TopicProduceData
    partition = data.PartitionProduceData(index=0, records=batch)
    request = ProduceRequest(
        acks=-1,
        timeout_ms=30_000,
        topic_data=[data(name=topic, partition_data=[partition])],
        max_version=9,
    )
    response = admin._manager.run(admin._manager.send, request)
    assert response.responses[0].partition_responses[0].error_code == 0
