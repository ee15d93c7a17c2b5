"""Parameter tables, their distributions, and seeded draws."""
