"""Random changes to training sound, as waveforms and as spectrograms."""
