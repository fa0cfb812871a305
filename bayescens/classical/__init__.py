"""Classical inference: estimators, their intervals, and tests of fit."""
