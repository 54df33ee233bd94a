"""Validated records, their time at risk, and how they were observed."""
