"""A user's policy that the stored pickles name."""


def in_turn(view):
    view.memory["calls"] = view.memory.get("calls", 0) + 1
    return [(view.memory["calls"] % 3) * 2]
