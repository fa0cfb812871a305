"""Batched numerical methods that know nothing of lifetimes.

They solve many small problems at once. Points have the shape (coordinates, ..., problems): the
problems come last, so that NumPy's inner loops run along them. Matrices have the shape
(problems, d, d), as `numpy.linalg` expects.
"""
