"""Instances: how they are made, stored and exported."""
