"""The multiple-choice knapsack: one arm for each request, within one capacity or several."""
