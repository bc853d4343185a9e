"""The daemon: it owns the bench and the journal, and answers the wire. `service` puts one together.

Each package imports only those below it:

    server      sockets, keys, and the wire's methods
    runs        a run's states, the queue, and replay
    measuring   the one path of a reading, and the one recovery loop
    guards      the checks on that path
    operator    whatever needs a person
    hardware    the screen and the meters
    journal     what is on disk
"""
