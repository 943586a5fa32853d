"""Plans and comparisons become pages, tables and pictures."""
