"""Bounds for tests with few failures or none: `calibrated`, `r-star` and `chi-square`."""
