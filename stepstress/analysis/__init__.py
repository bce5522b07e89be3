"""One test: its fit, predictions, curves and verdict."""
