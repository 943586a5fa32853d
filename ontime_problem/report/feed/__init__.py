"""The retimed GTFS feed."""
