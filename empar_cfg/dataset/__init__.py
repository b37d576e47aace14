"""The result: its variables, its assembly, and netCDF reading and writing."""
