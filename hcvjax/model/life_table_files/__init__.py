"""Reads life tables, as statistics offices publish them."""
