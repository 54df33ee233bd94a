"""Whether a fit agrees with its own records."""
