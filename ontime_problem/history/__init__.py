"""Files and tables become a History: read, clean, generate."""
