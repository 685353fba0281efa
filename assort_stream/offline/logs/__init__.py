"""What a table's rows mean: purchases, baskets, prices and stock."""
