"""The objects that users hold: a fit and a redesign, each with every answer and plan."""
