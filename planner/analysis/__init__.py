"""Solving, simulating and validating a problem of any kind."""
