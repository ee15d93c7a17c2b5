"""Decision analysis from a table of draws. It knows no model."""
