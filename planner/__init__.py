"""Exact plans and online learners for budgeted, combinatorial bandit problems.

The public interface is the names in ``__init__.pyi``. They load on first use, so that the command starts at once.
"""

from planner import former_modules
from solvers.lazy import public_names

__version__ = "0.3.0"
__all__, __getattr__, __dir__ = public_names(__name__, __file__)
former_modules.install()
