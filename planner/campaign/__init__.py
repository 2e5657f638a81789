"""The durable live planner."""
