"""A TCP proxy that breaks connections at chosen places."""

import select
import socket
import struct
import threading
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer


class CuttingProxy(ThreadingTCPServer):
    """Cuts the connection just before the server sends the first of `markers`, which is then used up.

    Cuts are a reset and an orderly close in turn. An empty marker cuts before the server's next byte.
    """

    daemon_threads = True

    def __init__(self, upstream, markers):
        super().__init__(("127.0.0.1", 0), _Relay)
        host, _, port = upstream.rpartition(":")
        self.upstream, self.markers = (host, int(port)), list(markers)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Relay(BaseRequestHandler):
    def handle(self):
        with suppress(ConnectionError), socket.create_connection(self.server.upstream) as upstream:
            while self.relay(select.select([self.request, upstream], [], [])[0][0], upstream):
                pass

    def relay(self, source, upstream):
        """Pass on what has arrived, and say whether the connection goes on."""
        data, client, markers = source.recv(2**20), self.request, self.server.markers
        if data and source is upstream and markers and markers[0] in data:
            client.sendall(data[: data.index(markers.pop(0))])
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", len(markers) % 2, 0))
            client.close()
            return False
        (client if source is upstream else upstream).sendall(data)
        return bool(data)
