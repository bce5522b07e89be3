"""Weibull lifetimes with one stress change, under the Khamis-Higgins model."""
