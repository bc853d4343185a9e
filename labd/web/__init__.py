"""The page of `labd watch --web`: a read-only client of the daemon, served on loopback.

`view` asks the daemon what there is to show, `curves` boils a run's readings down to a few hundred
points, `reports` has ended runs rendered by a `rendering` process, and `server` speaks HTTP.

It may import `net` and `report`. It knows the daemon only through the wire.
"""
