"""How timetables are scored: recorded days are replayed against them, vehicle by vehicle."""
