"""The ways in which a solver can fail."""


class RefusedError(ValueError):
    """The input is malformed, or past this solver's stated limit."""


class NoPlanError(RuntimeError):
    """The solver stopped with no feasible point, which does not prove that there is none."""
