"""GTFS-realtime: recording a feed, and finding stop visits in its reports."""
