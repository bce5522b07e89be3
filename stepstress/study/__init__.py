"""Settings, scenarios, samples, measures and rankings. No job or results folder is known."""
