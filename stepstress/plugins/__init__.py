"""Users' own estimators, intervals, losses and lifetimes."""
