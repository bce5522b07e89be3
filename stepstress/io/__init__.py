"""Users' files: data, and YAML."""
