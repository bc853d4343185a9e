"""`labd convert`."""
