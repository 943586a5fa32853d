"""Small modules that every part may use."""
