"""Stochastic dual dynamic programming. It knows stages, states and cuts, and nothing of the power system."""
