"""Downloads, archives and the public corpora."""
