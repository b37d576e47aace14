"""Everything that shows a result. A view reads the dataset and nothing else."""
