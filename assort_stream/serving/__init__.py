"""A session, a snapshot and a model make a decision. Nothing here does I/O."""
