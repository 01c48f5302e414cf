"""Water hammer: the wave solver, the design of a valve test, and leaks recovered from its trace."""
