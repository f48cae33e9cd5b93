"""SEG-Y files. Byte positions count from 1, as in the standard."""
