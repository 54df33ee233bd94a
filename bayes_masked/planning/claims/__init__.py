"""Forecasts for records with late claims, unsold stock or unequal use."""
