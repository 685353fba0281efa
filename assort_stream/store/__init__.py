"""All of Redis: connections, keys, transactions, and keeping a worker's models current."""
