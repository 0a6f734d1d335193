"""Night reports, history and duty-cycle planning."""
