"""MNL parameters: their records, the Redis store, and the cache in front of it."""
