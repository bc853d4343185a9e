"""How a reading is taken.

`path` is the one way to a reading, whoever wants it, with the guards as steps on it. `recovery` is
the one loop that tries again, with its table from each kind of failure to the response. It imports
`guards`, `operator`, `hardware` and `journal`.

A pause or an abort is no failure: `Interrupted` passes through, and `runs` takes the step again.
"""
