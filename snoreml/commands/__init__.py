"""One thin file a verb: config in, library calls, text out."""
