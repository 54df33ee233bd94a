"""Shapes of table other than one record a row. Each file says whether a table matches, and turns it into rows."""
