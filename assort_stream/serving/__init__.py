"""Sessions, a snapshot and their models make answers. It does no I/O, and threads may share it."""
