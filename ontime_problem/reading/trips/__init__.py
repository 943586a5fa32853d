"""Step 4: runs become trips, each with its service, timepoints and published times."""
