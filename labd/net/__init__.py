"""The wire, and a client's end of it. It imports only the vocabulary in `labd/`.

`messages` has the parameters of each request, and `wire` turns them into frames and back, with no
sockets. `handshake` gets a socket through to a daemon with one of the user's `keys`. `connection`
repeats a request until it is answered, and `waiting` says what holds it up. `client` is what
`labd.connect` returns.

Every request is safe to repeat, and no pickle or code crosses the wire. numpy is imported only when
an array arrives, so that `labd status` starts quickly.
"""
