"""From a fit to filters that vary with time, and from those to traces. Start at `design`."""
