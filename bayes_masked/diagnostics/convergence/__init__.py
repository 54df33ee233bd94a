"""Whether the chains can be believed."""
