"""The gamuts of measured displays and standard spaces: their size, overlap and picture."""
