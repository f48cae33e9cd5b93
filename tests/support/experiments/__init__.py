"""Trials of tfvol, and their scores. The benchmarks print them, and the tests hold them to bounds."""
