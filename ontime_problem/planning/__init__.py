"""New timetables for an agency's network.

optimize.py splits a history into groups of routes, and group_plan.py plans each. The parts are:

    fitting/        makes a timetable. Start with fitting/method.py
    assessment/     judges it
    presentation/   adds the groups up, for the `Plan` in plan.py

as_plan.py makes a `Plan` of any solver's answer instead.
saved_plan.py scores a finished plan on later records.
"""
