"""A user's own function as an operation: loading it, telling when it has changed, and calling it."""
