"""Draws or estimates with their model and data: summaries, predictions and saved files."""
