"""The manifest and the builders that yield it."""
