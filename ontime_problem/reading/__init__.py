"""From files to a History, in the order that data takes: files, rows, runs and trips."""
