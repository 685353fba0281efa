"""A read-only web console for the people who run the shop."""
