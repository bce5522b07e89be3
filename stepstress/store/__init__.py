"""Parquet parts, and the SQLite database built from them."""
