"""The History, and how one is read, checked, fetched or generated."""
