"""Where the loggers should go: criteria, and searches over sets of junctions."""
