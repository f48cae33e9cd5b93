"""Gaussian windows: their widths, and the moments of traces under them. Start at `moments`."""
