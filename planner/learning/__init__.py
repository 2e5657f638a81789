"""Estimators, reward models and the ask/tell learner."""
