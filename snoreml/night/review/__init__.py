"""The page on which a night's finds are heard and corrected."""
