"""`labd fit`, `predict` and `solve`, which need no daemon."""
