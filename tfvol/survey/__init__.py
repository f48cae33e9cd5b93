"""Plain values that describe a survey: its grid and times, a selection, and where a pick lies on it.

Start at `geometry`.
"""
