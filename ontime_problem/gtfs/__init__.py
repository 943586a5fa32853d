"""GTFS static and realtime, in and out."""
