"""Fitting a model on a fixed tree: the optimiser, its starts, and the information."""
