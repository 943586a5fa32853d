"""What x means: its layout, the rules that it must keep, and the timetables it stands for."""
