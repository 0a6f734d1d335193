"""MLflow runs, and what `run=` refers to."""
