"""Cumulative exposure over any number of steps, with a law that ties life to stress."""
