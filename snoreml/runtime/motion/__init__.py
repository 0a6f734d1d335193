"""Radar and accelerometer files, their features, and their weight as evidence."""
