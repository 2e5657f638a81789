"""Route requests one at a time under hard budgets, and learn rewards and costs from their context.

A request gets the arm with the greatest *index less priced cost*, among those that the budgets allow. To follow one
choice, begin at ``choice``. Its terms come from these files:

- ``estimators``: an arm's index, which is its estimated reward plus a bonus for exploring;
- ``costs``: its expected cost. Both estimates rest on ``regression``, whose inputs ``features`` bounds;
- ``prices``: what a unit of each budget would earn on other requests;
- ``reserve``: the money that is held back, so that every request to come can be served;
- ``holdout``: the share of requests that get a random arm instead.

``state`` declares the arrays of all these kernels. ``base_agent`` has the rules that every policy keeps, ``agent``
calls the kernels request by request, and ``loop`` takes the same steps in a compiled simulation.
"""
