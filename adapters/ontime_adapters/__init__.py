"""One short module for each optimisation library. None holds any of the model."""
