"""Screens: the full-screen window, and its stand-in for a bench with no window."""
