"""A run, from its submission to its end.

`states` has every state and transition in one table. `queue` gives each run its turn, and
`execution` sees one through. `replay` answers the steps that the journal already holds, and `steps`
takes the new ones. `catalogue` finds protocols, `workers` starts a `worker_process` to run one,
`eta` estimates the time left, and `on_end` runs the user's command afterwards.

It imports every package of the daemon but `server`.
"""
