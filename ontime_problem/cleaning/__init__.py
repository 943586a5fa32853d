"""From typed rows to the visits of trips, with an account of every row."""
