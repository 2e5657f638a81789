"""Frontiers pickled by release 51c1da6 name this module, which is now ``sensitivity``."""

from planner.kinds.sensitivity import Point as Point
