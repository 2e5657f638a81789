"""A policy is an estimator, an oracle and a play rule."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from planner.core.naming import function_name
from planner.learning.view import View as View  # Programs import it from here too.


@dataclass(frozen=True, init=False)
class Policy:
    """A combination of parts, each by name. A part left out is the kind's first.

    Args:
        estimator: What gives each arm its index. A function of your own takes, by name, any of ``mean``, ``seen``,
            ``variance``, ``std``, ``cost``, ``round``, ``rounds_left`` and ``rng``, and returns one arm's index.
            Its parameters with defaults are options.
        oracle: What plans on the indices. It may also be any offline method, or a function from a problem to a plan.
        play: What takes a round's pulls from that plan. It may instead be a whole policy of your own, which needs
            neither of the other parts: a function from a view to this round's arms, or a class with ``decide`` and
            perhaps ``observe``. Its parameters with defaults are options.
        name: The label of the policy's results. By default, its parts and options.
        **options: The parts' options, such as ``half_life``.

    >>> Policy("thompson", "lp", "paced").label
    'thompson+lp+paced'
    """

    estimator: str | Callable[..., Any] | None
    oracle: str | Callable[..., Any] | None
    play: str | Callable[..., Any] | None
    name: str | None
    options: dict[str, Any]

    def __init__(
        self,
        estimator: str | Callable[..., Any] | None = None,
        oracle: str | Callable[..., Any] | None = None,
        play: str | Callable[..., Any] | None = None,
        *,
        name: str | None = None,
        **options: Any,
    ) -> None:
        vars(self).update(estimator=estimator, oracle=oracle, play=play, name=name, options=options)

    @property
    def label(self) -> str:
        """The name under which results are given."""
        parts = [self.play] if callable(self.play) else [self.estimator, self.oracle, self.play]
        joined = "+".join(part if isinstance(part, str) else function_name(part) for part in parts if part)
        return self.name or joined + option_suffix(self.options)


def decay_of(policy: Policy) -> float:
    """Return the share of its weight that a result keeps in each round."""
    return 0.5 ** (1 / policy.options.get("half_life", math.inf))


def option_suffix(options: dict[str, Any]) -> str:
    """Write options as they are typed after a name."""
    return "@" + ",".join(f"{key}={value}" for key, value in options.items()) if options else ""
