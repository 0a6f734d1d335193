"""Fitting, fine-tuning and MLflow tracking."""
