"""A History becomes a Plan: blocks, seasons and held-out scores."""
