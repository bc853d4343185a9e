"""`labd show`."""
