"""Arrays in, arrays out: trees, models, likelihood, EM, information and simulation."""
