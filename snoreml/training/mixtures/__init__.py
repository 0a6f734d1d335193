"""Fitting on endless mixtures, made from mel spectrograms so that a step costs no FFT."""
