"""The optimiser, L-BFGS, with its preconditioner and its rules for stopping. It knows no model."""
