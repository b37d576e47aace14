"""The likelihood of an alignment, given matrices. It knows no model."""
