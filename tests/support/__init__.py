"""Servers, processes and surveys for the tests and the benchmarks."""
