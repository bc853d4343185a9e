"""Not a protocol, but a client with only pyzmq: bare_client.py ADDRESS PROTOCOL [NAME=VALUE]..."""

import json
import sys
import time
import uuid
from typing import Any

import zmq


def call(method: str, **params: object) -> Any:
    request = {"v": 1, "id": uuid.uuid4().hex, "method": method, "params": params}
    for _ in range(120):  # any request is safe to repeat, so send it until it is answered
        socket.send_json(request)
        while socket.poll(500):
            reply = json.loads(socket.recv_multipart()[0])
            if reply["id"] == request["id"] and not reply.get("pending"):
                return sys.exit(reply["error"]["message"]) if "error" in reply else reply["result"]
    sys.exit(f"No answer from {address}.")


address, protocol, *words = sys.argv[1:]
socket = zmq.Context().socket(zmq.DEALER)
socket.linger = 0
socket.connect(address)
run = call("submit", protocol=protocol, text=dict(word.split("=", 1) for word in words))
while run["state"] not in ("done", "failed", "aborted"):
    time.sleep(0.2)
    run = call("run", run=run["id"])
print(json.dumps(run["result"]))
sys.exit(run["error"])
