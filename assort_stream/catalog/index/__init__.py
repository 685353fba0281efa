"""The index's files on local disk, and the process that builds them."""
