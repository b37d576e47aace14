"""Shared lineages: one process on every edge."""

from .base import EdgeModel


class Shared(EdgeModel):
    """Unless the form is reversible the root is free, so all lineages can drift one way."""

    name = "shared"
    starts_from = None
