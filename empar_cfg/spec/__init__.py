"""The run spec: reading it, checking it against the schema, and filling in defaults."""
