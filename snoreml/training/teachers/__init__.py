"""Models that find the snores in whole clips, and whose embeddings a network imitates."""
