"""The export targets and their verification."""
