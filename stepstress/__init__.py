"""Step-stress life tests."""
