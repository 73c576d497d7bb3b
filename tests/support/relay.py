"""A relay in front of a broker on loopback: it keeps what clients send, and can stop reading or hang up."""

import contextlib
import socket
import threading


class Relay:
    def __init__(self, broker_port):
        self.reading = threading.Event()
        self.reading.set()
        self.sent = []  # the bytes from each client in turn
        self.received = []
        self._broker_port = broker_port
        self._sockets = []
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._sockets.append(self._server)
        self.hang_up()
        self.reading.set()

    def hang_up(self):
        sockets, self._sockets = self._sockets, []
        for stream in sockets:
            with contextlib.suppress(OSError):
                stream.shutdown(socket.SHUT_RDWR)
            stream.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client = self._server.accept()[0]
                broker = socket.create_connection(("127.0.0.1", self._broker_port))
                self._sockets += [client, broker]
                for source, sink, kept in ((client, broker, self.sent), (broker, client, self.received)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    kept.append(bytearray())
                    threading.Thread(target=self._copy, args=(source, sink, kept[-1]), daemon=True).start()

    def _copy(self, source, sink, kept):
        with contextlib.suppress(OSError):
            while (data := source.recv(65536)) and self.reading.wait():
                kept += data
                sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_WR)


def packets(data):
    """Each whole MQTT packet in `data`, as its first byte and its body."""
    at = 0
    while at + 1 < len(data):
        first, size, shift = data[at], 0, 0
        for at in range(at + 1, min(at + 5, len(data))):  # noqa: B020
            size |= (data[at] & 0x7F) << shift
            shift += 7
            if data[at] < 0x80:
                break
        if at + 1 + size <= len(data):
            yield first, bytes(data[at + 1 : at + 1 + size])
        at += 1 + size
