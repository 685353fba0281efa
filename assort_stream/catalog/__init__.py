"""Updates folded into immutable snapshots, and the index segments behind them."""
