"""Importing this keeps a program from reaching any other machine, as both consumers would by default."""

import sys


def _refuse_other_hosts(event, arguments):
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if host not in ("127.0.0.1", b"127.0.0.1"):
        raise PermissionError(f"this check stays on loopback, and {host} was asked for")


sys.addaudithook(_refuse_other_hosts)
