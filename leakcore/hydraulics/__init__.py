"""Steady-state hydraulics: the leak-free run, the batched solver and the leak library."""
