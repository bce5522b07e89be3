"""From a campaign file to jobs, and what each job does."""
