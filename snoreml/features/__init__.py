"""Spectral, formant and episode features."""
