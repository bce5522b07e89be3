"""Geometric lifetimes that cannot end before a threshold (Shah and Patel, 2011)."""
