"""`python -m worker`: the same as `assort-stream worker`."""

import sys

from assort_stream.cli import main

main(["worker", *sys.argv[1:]])
