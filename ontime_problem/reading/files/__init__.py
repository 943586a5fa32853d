"""Step 1: files, feeds and downloads become tables of text."""
