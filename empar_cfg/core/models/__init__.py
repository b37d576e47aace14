"""Models: each turns a parameter vector into a root distribution and edge matrices."""
