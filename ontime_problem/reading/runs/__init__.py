"""Step 3: rows become runs, each a bus on one trip on one day, with its visits in order."""
