"""What the records show with no model."""
