"""An HTTP and SOCKS5 proxy on loopback, as at a university: it cannot reach the user's own machine.

It answers for made-up hosts under `.invalid` alone, by passing their traffic to the same port on loopback.
"""

import contextlib
import re
import select
import socket
import socketserver
import threading


class CampusProxy(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, login=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address, self.login = f"127.0.0.1:{self.server_address[1]}", login
        self.passed, self.refused = [], []  # hosts

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        with contextlib.suppress(OSError):
            first = self.request.recv(65536)
            self._socks() if first[:1] == b"\x05" else self._http(first)

    def _http(self, first):
        if not (asked := re.match(rb"(\w+) (?:\w+://)?([^:/ ]+):?(\d*)", first)):
            return
        if self.server.login and self.server.login not in first:
            self.request.sendall(b"HTTP/1.1 407 Login\r\nContent-Length: 0\r\nConnection: close\r\n\r\n")
        elif not self._allows(asked[2].decode()):
            self.request.sendall(b"HTTP/1.1 503 No route\r\nContent-Length: 0\r\nConnection: close\r\n\r\n")
        elif asked[1] == b"CONNECT":
            self._relay(int(asked[3]), b"HTTP/1.1 200 Connected\r\n\r\n", b"")
        else:
            self._relay(int(asked[3]), b"", first)

    def _socks(self):
        self.request.sendall(b"\x05\x00")
        order = self.request.recv(512)
        by_name = order[3:4] == b"\x03"
        if self._allows(order[5:-2].decode() if by_name else "an address"):
            self._relay(int.from_bytes(order[-2:]), b"\x05\x00\x00\x01" + bytes(6), b"")
        else:
            self.request.sendall(b"\x05\x04\x00\x01" + bytes(6))

    def _allows(self, host):
        (self.server.passed if host.endswith(".invalid") else self.server.refused).append(host)
        return host.endswith(".invalid")

    def _relay(self, port, to_client, to_server):
        with socket.create_connection(("127.0.0.1", port)) as target:
            self.request.sendall(to_client)
            target.sendall(to_server)
            other = {target: self.request, self.request: target}
            while content := (ready := select.select(list(other), [], [])[0][0]).recv(65536):
                other[ready].sendall(content)
