"""Pipe sizing: prices, objectives, the design problem and its searches."""
