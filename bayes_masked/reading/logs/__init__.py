"""Maintenance logs, in which the rows that share a label are the history of one repaired unit."""
