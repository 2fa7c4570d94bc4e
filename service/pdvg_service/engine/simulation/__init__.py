"""Nonlinear Monte Carlo runs, to check the linear prediction."""
