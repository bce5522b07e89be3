"""Test designs, censoring schemes, observed data and the files that hold them."""
