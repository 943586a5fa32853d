"""From files to typed rows: formats, layouts and spellings."""
