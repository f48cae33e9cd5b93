"""Sharpenings, which move a plane's cells to where they belong. Start at `squeezing`."""
