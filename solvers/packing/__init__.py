"""Knapsack solvers."""
