"""Choose one arm for each request, within budgets: the multiple-choice knapsack."""
