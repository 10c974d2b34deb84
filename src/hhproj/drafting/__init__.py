"""A first study for the user's own files, with a mark at everything that the files do not settle."""
