"""A proxy on loopback that makes a server seem far away."""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

CHUNK_BYTES = 1 << 20


@contextmanager
def delayed(port: int, seconds: float) -> Iterator[int]:
    """Gives a port at which each request takes so much longer. Bandwidth is not limited."""

    def accept() -> None:
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                threading.Thread(target=relay, args=(client, port, seconds), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0), backlog=1024) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield listener.getsockname()[1]


def relay(client: socket.socket, port: int, seconds: float) -> None:
    with client, socket.create_connection(("127.0.0.1", port)) as server:
        for end in (client, server):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        replies = threading.Thread(target=splice, args=(server, client), daemon=True)
        replies.start()
        with suppress(OSError):
            while request := client.recv(CHUNK_BYTES):
                time.sleep(seconds)
                server.sendall(request)
        with suppress(OSError):
            server.shutdown(socket.SHUT_RDWR)
        replies.join()


def splice(source: socket.socket, target: socket.socket) -> None:
    """The bytes stay in Linux's kernel, so the proxy takes little time from the engine."""
    outlet, inlet = os.pipe()
    with suppress(OSError):
        while count := os.splice(source.fileno(), inlet, CHUNK_BYTES):
            while count:
                count -= os.splice(outlet, target.fileno(), count)
        target.shutdown(socket.SHUT_RDWR)
    os.close(outlet)
    os.close(inlet)
