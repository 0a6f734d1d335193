"""Generated sounds, nights and motion."""
