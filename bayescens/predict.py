"""Predictions from a posterior: of lives, of further failures, and of whole tests."""

from bayescens.bayes.prediction import failures, idata, life, samples, withdrawn

__all__ = ["failures", "idata", "life", "samples", "withdrawn"]
