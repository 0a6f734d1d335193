"""Audio in, scores and events out. Never imports torch, TensorFlow or MLflow."""
