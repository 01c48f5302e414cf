"""Answers to a water engineer's questions about leaks, on an EPANET model."""
