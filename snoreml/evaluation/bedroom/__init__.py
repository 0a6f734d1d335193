"""The bedroom protocol: faint snoring and busy rooms, composed from the sources of one split."""
