"""What a shop sells: its price and stock lists, its catalogue, and which items are variants."""
