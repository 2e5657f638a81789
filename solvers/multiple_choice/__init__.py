"""The multiple-choice knapsack: one arm for each request, within one capacity or several.

``model.py`` states the problem. ``exact.py`` scales it to whole numbers, and hands it to ``one_capacity.py`` or to
``multidimensional.py``. Each of those begins with the steps of its search, and the files that take them.
``approximate.py`` has the relaxation and the greedy plan.

All the searches rest on one fact. Put a *price* on a unit of each capacity, and give each request the arm that is
worth most net of what it uses. Those net values, plus the capacities at their prices, bound every plan. A pair's
*loss*, or reduced cost, is how far it falls short of its request's best pair. No plan is worth more than the bound
less its pairs' losses, so once a good plan is known, few pairs are left that a better one could use.
"""
