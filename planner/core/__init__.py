"""What every kind of problem shares: errors, checks, problems and plans."""
