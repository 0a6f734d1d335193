"""Errors, files, paths and tables, which every other package uses."""
