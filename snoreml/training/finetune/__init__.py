"""Fine-tuning for one person and room."""
