"""Estimators and intervals, written once for every model."""
