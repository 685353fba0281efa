"""`python -m assort_stream.worker.warm` compiles every kernel that a worker runs."""

from assort_stream.serving.warm import warm_kernels
from assort_stream.transport.partitioner import murmur2


def warm_worker() -> None:
    warm_kernels()
    murmur2(b"")


if __name__ == "__main__":
    warm_worker()
