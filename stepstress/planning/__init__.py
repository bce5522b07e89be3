"""Plan a test: search with the large-sample variance, then report from simulated tests."""
