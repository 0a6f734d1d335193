"""The C library in the forms that firmware tools install."""
