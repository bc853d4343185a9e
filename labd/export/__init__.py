"""A model, in the files that other software reads."""
