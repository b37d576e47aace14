"""Jobs built on fits: significance tests, simulation, comparison, batches and quartets."""
