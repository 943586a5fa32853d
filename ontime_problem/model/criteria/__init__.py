"""What a good timetable is: a criterion, and the judge that applies it to a simulation."""
