"""Checks of records with late claims, unsold stock or unequal use."""
