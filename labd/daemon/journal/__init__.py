"""The journal: every run, step, reading and event, in SQLite. All of labd's SQL is here.

`schema` has the tables and their migrations, and `rows` turns rows into records. `store` opens the
file and reads it. `updates` has the changes that one transaction can make, and `run_log` is how the
run under way makes them. It imports nothing else of the daemon but `interrupts`.

The journal is the truth: a change is committed before its events are published or its caller is
answered. A reading's values never change; one that is withdrawn stays, marked.
"""
