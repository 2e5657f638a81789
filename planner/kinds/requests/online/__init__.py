"""Route requests one at a time under hard budgets, and learn rewards and costs from their context."""
