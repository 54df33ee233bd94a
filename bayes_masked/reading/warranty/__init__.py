"""A warranty extract's report dates, build dates and readings of usage, and what they add to the records."""
