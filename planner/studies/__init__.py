"""Batch studies: grids, executors, stored results and the papers' presets."""
