"""A TCP proxy on loopback, in front of one listener of a test's own broker, whose line a test can cut."""

import socket
import threading
from contextlib import suppress

# A request begins with its size, kind, version and number, and then the length and text of its client's id.
_CLIENT_ID_AT = 12


class Proxy:
    """While `cut(client_id, is_reply)` is true, bytes vanish without a word to either end.

    A connection that has lost bytes is closed by `mend`, since nothing on it could be understood again.
    """

    def __init__(self, target_port):
        self.target_port, self.cut, self.lost_bytes = target_port, None, 0
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        self._broken = set()
        threading.Thread(target=self._accept, daemon=True).start()

    def mend(self):
        self.cut = None
        while self._broken:
            _hang_up(self._broken.pop())

    def close(self):
        self.mend()
        _hang_up(self._server)
        self._server.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(self._server.accept()[0],), daemon=True).start()

    def _serve(self, client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self.target_port)) as broker:
            for end in (client, broker):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            first = b""
            while len(first) < 4 + int.from_bytes(first[:4]) and (more := client.recv(2**16)):
                first += more
            length = int.from_bytes(first[_CLIENT_ID_AT : _CLIENT_ID_AT + 2], signed=True)
            client_id = first[_CLIENT_ID_AT + 2 :][: max(length, 0)].decode(errors="replace")
            replies = threading.Thread(target=self._pass, args=(broker, client, client_id, True), daemon=True)
            replies.start()
            self._pass(client, broker, client_id, False, first)
            replies.join()

    def _pass(self, source, target, client_id, is_reply, first=b""):
        broken = False
        with suppress(OSError):
            while data := first or source.recv(2**16):
                first, cut = b"", self.cut
                if cut is not None and cut(client_id, is_reply):
                    broken = True
                    self.lost_bytes += len(data)
                    self._broken.add(source)
                elif not broken:
                    target.sendall(data)
                if broken and self.cut is None:  # mended meanwhile
                    break
        _hang_up(source)
        _hang_up(target)


def _hang_up(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
