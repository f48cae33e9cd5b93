"""Sources, output stores and the block ledger."""
