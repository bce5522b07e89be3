"""Settings, scenarios, samples, measures and single fits. No job or results folder is known."""
