"""Standard errors, Wald tests, the bootstrap, and comparison of fits."""
