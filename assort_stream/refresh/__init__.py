"""Keeping a prepared folder current: `refresh`, `rollback`, and erasing a customer from it."""
