"""Monte Carlo studies of estimators under censoring plans."""
