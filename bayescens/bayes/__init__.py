"""Bayesian inference: priors, samplers, the exact posterior, and what follows from them."""
