"""The one optimiser, L-BFGS, and the preconditioner that it starts from. They know no model."""
