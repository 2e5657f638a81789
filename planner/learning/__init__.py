"""Agents and environments: the seam that every driver uses, and the compiled engine that implements it."""
