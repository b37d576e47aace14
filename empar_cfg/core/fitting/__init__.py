"""Fitting any model on a fixed tree, and the covariance of the fit.

`ladder.py` fits each model from the next simpler one, by `optimise.py` on an `objective.py`. The
result is a `Fit` (fit.py). A free matrix on every edge is fitted by `core.em` instead.
"""
