"""Parameters by year, from a table or a mapping, and back to a table."""
