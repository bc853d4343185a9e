"""The built-in protocols. They get the same `Lab` as yours, so they double as examples."""
