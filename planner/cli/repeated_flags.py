"""Notice a flag that takes one value and was given several. The parser would keep the last without a word."""

import copy
from typing import Any

from planner.cli.help import GroupedHelp
from planner.core.errors import listed, quoted

#: The key, in the context's ``meta``, of the warnings about repeated flags.
REPEATS = "planner.repeats"


def repeat_warning(flag: str, values: list[Any]) -> str:
    """Say that only the last of a flag's values counts."""
    texts = [" ".join(value) if isinstance(value, tuple) else str(value) for value in values]
    dropped = [text for text in dict.fromkeys(texts) if text != texts[-1]]
    return f"{flag} was given more than once, and takes one value: used {quoted(texts[-1])}, and not {listed(dropped)}."


class Command(GroupedHelp):
    """A command that records a warning for each repeated flag. Scripts rely on the last one winning, so it does."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = list(args)
        rest = super().parse_args(ctx, args)
        # Parse again as if every flag could be repeated, to see the values that were overwritten.
        repeating = copy.copy(self)
        repeating.params = list(map(copy.copy, self.params))
        single = [one for one in repeating.params if one.param_type_name == "option" and not one.multiple]
        for option in single:
            option.multiple = True
        found = repeating.make_parser(ctx).parse_args(args=given)[0]
        ctx.meta[REPEATS] = []
        for option in single:
            if len(set(values := found.get(option.name or "") or ())) > 1:
                if option.secondary_opts:
                    values = [(option.opts if value else option.secondary_opts)[0] for value in values]
                ctx.meta[REPEATS].append(repeat_warning(option.opts[0], list(values)))
        return rest
