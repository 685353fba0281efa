"""Updates folded into immutable snapshots, and the index shards behind them."""
