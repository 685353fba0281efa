"""Attribution, posteriors and the statistics of experiments. Nothing here does I/O."""
