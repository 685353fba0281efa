"""What the commands for ops and data scientists do: load, inspect, explain and retry."""
