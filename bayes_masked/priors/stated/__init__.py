"""Priors that users state in their own terms."""
