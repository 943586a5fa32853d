"""From your own table to a report. A synthetic table with other column names stands in for it."""

from ontime_problem import Rules, optimize, read_history, synthetic_history, write_report

mapping = {"service_date": "Day", "trip_id": "Journey", "actual_arrival": "Doors opened"}
table = synthetic_history(routes=1, days=40).to_frame().rename(columns=mapping)

history = read_history(table, mapping=mapping, days=["weekday"])  # or a path, or several
print(history)

plan = optimize(history, Rules(max_wait=2, max_added=3, min_layover=4))
print(plan)
print(plan.timetable.head(6).to_string())
write_report(plan, "out/your_data")
