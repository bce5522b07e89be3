"""The families of lives, each in a file of its own. `MODELS` gives them their names."""
