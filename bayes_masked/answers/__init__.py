"""What a fit says of lives, causes, comparisons and new designs."""
