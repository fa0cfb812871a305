"""Fits, forecasts and comparisons as HTML pages."""
