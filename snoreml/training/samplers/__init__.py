"""Where training batches come from: windows of waveform, or mixtures of cached spectrograms."""
