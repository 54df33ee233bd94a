"""A fit's state, its uncertainty, and saved files."""
