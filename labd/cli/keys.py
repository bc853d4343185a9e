"""`labd keys`."""
