"""A life-stress model made from a cumulative hazard alone: slower, but for any family."""
