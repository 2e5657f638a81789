"""A user's own mixed-integer program or graph, some of whose binary variables are arms."""
