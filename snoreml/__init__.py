"""Train snore detectors and export them to devices."""

__version__ = "0.1.0"
