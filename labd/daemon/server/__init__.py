"""The daemon's end of the wire.

`sockets` serves every socket on one thread. `access` says who gets in and what they may do, going
by the clients that `keys` has enrolled. `methods` answers each request, and `dry_run` is the one
that needs a throwaway daemon. It may import every other package of the daemon.

Its thread never waits on the bench, a protocol or a disk write, so status and abort always get an
answer.
"""
