"""Label files, as other tools save them."""
