"""The account of a run: its budget, its days, and the log of what it scored."""
