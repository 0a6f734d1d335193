"""Each builder turns one kind of source into a manifest."""
