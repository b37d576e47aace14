"""Moves of a tree, the search for the best one, and support for its edges."""
