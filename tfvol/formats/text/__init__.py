"""Text files of numbers: their encodings, small tables with their headings, and the rows of horizons."""
