"""Step 2: tables of text become typed rows, one for each record of a visit."""
