"""A small S3 server over a folder, on loopback, that can be slow or unreliable and counts what it serves.

    with FlakyS3(root, latency=0.05, failing=0.2) as server:    # root/BUCKET/key
        Settings(endpoint_url=server.url)

It runs as a process of its own, so that it takes nothing from the client's GIL.
"""

import collections
import contextlib
import json
import os
import random
import re
import socket
import ssl
import subprocess
import sys
import threading
import time
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qsl, quote, unquote, urlsplit
from xml.sax.saxutils import escape

DEFAULTS = {
    "latency": 0.0,  # seconds added to every request
    "failing": 0.0,  # the share of requests answered with 503
    "cutting": 0.0,  # the share of object bodies that stop half-way
    "rate": 0,  # bytes a second, for all object bodies together
    "outage": None,  # [kind, n, seconds]: hang up on all, from the nth of the lists, reads or uploads
    "login_page": False,  # answer everything with a web page, as a captive portal does
    "ranges": True,  # if not, whole objects are sent
    "seed": 0,
    "forbidden": [],  # buckets that answer 403
    "private": [],  # buckets that answer 403 unless the request is signed
    "page": 1000,  # keys in one page of a listing
}


class FlakyS3:
    """With `certificate`, a PEM file that holds its key too, it also serves TLS at `secure_url`."""

    def __init__(self, root, *, port=0, certificate="", **options):
        self.root, self._options, self._arguments = Path(root), options, [str(port), str(certificate)]

    def __enter__(self):
        self.process = subprocess.Popen(
            [sys.executable, "-P", __file__, str(self.root), *self._arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.port, secure_port = map(int, self.process.stdout.readline().split())
        self.url, self.secure_url = f"http://127.0.0.1:{self.port}", f"https://127.0.0.1:{secure_port}"
        self.configure(**self._options)
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.communicate()

    def configure(self, **options):
        assert set(options) <= set(DEFAULTS), f"the options are {list(DEFAULTS)}"
        self._control(options=options)

    def counts(self):
        """`requests`, `lists`, `reads`, `uploads`, `faults`, `bytes` of objects, new `connections`,
        `most_at_once` of the requests, and `keys`: the GETs of each bucket/key."""
        return SimpleNamespace(**self._control())

    def reset(self):
        self._control(reset=True)

    def _control(self, **order):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(self.url, json.dumps(order).encode()) as answer:
            return json.load(answer)


class _Server(ThreadingHTTPServer):
    request_queue_size = 512

    def __init__(self, root, port):
        super().__init__(("127.0.0.1", port), _Handler)
        self.at_once = self.link_free_at = 0
        self.root, self.options, self.lock = Path(root), dict(DEFAULTS), threading.Lock()
        self.reset()

    def reset(self):
        names = ("requests", "lists", "reads", "uploads", "faults", "bytes", "connections", "most_at_once")
        self.counts = {**dict.fromkeys(names, 0), "keys": collections.Counter()}
        self.tries, self.down_until = collections.Counter(), 0

    def is_down(self, kind):
        with self.lock:
            self.counts[kind] += 1
            if (outage := self.options["outage"]) and outage[:2] == [kind, self.counts[kind]]:
                self.down_until = time.monotonic() + outage[2]
        return time.monotonic() < self.down_until

    def wait_for_link(self, size):
        """All connections share one queue, which drains at `rate`."""
        with self.lock:
            due = self.link_free_at = max(self.link_free_at, time.monotonic()) + size / self.options["rate"]
        time.sleep(max(0, due - time.monotonic()))

    def serve_tls(self, certificate):
        """On a second port, which is returned. Each handshake is left to its connection's thread."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate)
        plain = socket.create_server(("127.0.0.1", 0), backlog=self.request_queue_size)
        listener = context.wrap_socket(plain, server_side=True, do_handshake_on_connect=False)

        def accept():
            while True:
                with contextlib.suppress(OSError):
                    self.process_request(*listener.accept())

        threading.Thread(target=accept, daemon=True).start()
        return listener.getsockname()[1]

    def count(self, name, amount=1):
        with self.lock:
            self.counts[name] += amount

    def handle_error(self, *_):
        if not isinstance(sys.exception(), ConnectionError | ssl.SSLError):  # a client may hang up
            super().handle_error(*_)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    is_new = True

    def log_message(self, *_):
        pass

    def do_POST(self):
        order = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        with self.server.lock:
            self.server.options.update(order.get("options", {}))
            if order.get("reset"):
                self.server.reset()
            counts = json.dumps(self.server.counts)
        self._send(200, counts)

    def do_GET(self):
        server = self.server
        with server.lock:
            server.at_once += 1
            server.counts["most_at_once"] = max(server.counts["most_at_once"], server.at_once)
        try:
            if self._admitted():
                self._object() if self.key else self._listing()
        finally:
            with server.lock:
                server.at_once -= 1

    def do_HEAD(self):
        self.do_GET()

    def do_PUT(self):
        content = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self._admitted():
            path = self.folder / self.key
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            self._send(200, "")

    def _admitted(self):
        server, address = self.server, urlsplit(self.path)
        self.bucket, _, self.key = unquote(address.path).lstrip("/").partition("/")
        self.query, self.folder = dict(parse_qsl(address.query)), server.root / self.bucket
        request = f"{self.command} {self.path} {self.headers.get('Range')}"
        with server.lock:
            server.counts["requests"] += 1
            server.counts["connections"] += self.is_new
            server.tries[request] += 1
            # A request's fate depends on itself alone, not on the order in which threads send them.
            self.dice = random.Random(f"{server.options['seed']} {request} {server.tries[request]}")
        self.is_new = False
        if server.is_down("uploads" if self.command == "PUT" else "reads" if self.key else "lists"):
            server.count("faults")
            self.close_connection = True
            return None
        time.sleep(server.options["latency"])
        if server.options["login_page"]:
            return self._send(200, "<html><body>Sign in</body></html>", {"Content-Type": "text/html"})
        closed = server.options["forbidden"] + server.options["private"] * (
            "Authorization" not in self.headers
        )
        if self.dice.random() < server.options["failing"]:
            server.count("faults")
            return self._error(503, "SlowDown")
        if self.bucket in closed or ".." in (self.bucket, *self.key.split("/")):
            return self._error(403, "AccessDenied")
        return self.folder.is_dir() or self._error(404, "NoSuchBucket")

    def _object(self):
        path = self.folder / self.key
        if not path.is_file():
            return self._error(404, "NoSuchKey")
        with path.open("rb") as file:
            stat = os.fstat(file.fileno())
            start, stop, status, headers = 0, stat.st_size, 200, {"ETag": _etag(stat)}
            wanted = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
            if wanted and self.server.options["ranges"]:
                start, stop, status = int(wanted[1]), min(int(wanted[2] or stop) + 1, stop), 206
                if start >= stop:
                    return self._error(416, "InvalidRange")
                headers["Content-Range"] = f"bytes {start}-{stop - 1}/{stat.st_size}"
            length = stop - start
            if self.command == "HEAD":
                return self._start(status, length, headers)
            if self.dice.random() < self.server.options["cutting"]:
                self.server.count("faults")
                length, self.close_connection = length // 2, True
            with self.server.lock:
                self.server.counts["keys"][f"{self.bucket}/{self.key}"] += 1
                self.server.counts["bytes"] += length
            self._start(status, stop - start, headers)
            return self._send_body(file, start, start + length)

    def _send_body(self, file, start, stop):
        step = 8192 if self.server.options["rate"] else stop
        for at in range(start, stop, step or 1):
            if self.server.options["rate"]:
                self.server.wait_for_link(min(step, stop - at))
            file.seek(at)
            self.connection.sendfile(file, at, min(step, stop - at))

    def _listing(self):
        prefix, delimiter = self.query.get("prefix", ""), self.query.get("delimiter")
        entries = set()
        for parent, _, names in os.walk(self.folder / prefix.rpartition("/")[0], followlinks=True):
            for key in (Path(parent, name).relative_to(self.folder).as_posix() for name in names):
                if key.startswith(prefix):
                    cut = key.find(delimiter, len(prefix)) if delimiter else -1
                    entries.add(key if cut < 0 else key[: cut + 1])
        left = sorted(key for key in entries if key > self.query.get("continuation-token", ""))
        page = left[: self.server.options["page"]]
        more = len(page) < len(left)
        parts = [f"<IsTruncated>{str(more).lower()}</IsTruncated><EncodingType>url</EncodingType>"]
        if more:
            parts.append(f"<NextContinuationToken>{escape(page[-1])}</NextContinuationToken>")
        for key in page:
            if key.endswith("/"):
                parts.append(f"<CommonPrefixes><Prefix>{quote(key)}</Prefix></CommonPrefixes>")
            else:
                stat = (self.folder / key).stat()
                fields = f"<Key>{quote(key)}</Key><Size>{stat.st_size}</Size><ETag>{_etag(stat)}</ETag>"
                parts.append(f"<Contents>{fields}</Contents>")
        self._send(200, f"<ListBucketResult>{''.join(parts)}</ListBucketResult>")

    def _error(self, status, code):
        self._send(status, f"<Error><Code>{code}</Code><Message>{code}</Message></Error>")

    def _send(self, status, text, headers=None):
        self._start(status, len(text.encode()), headers or {})
        if self.command != "HEAD":
            self.wfile.write(text.encode())

    def _start(self, status, length, headers):
        self.send_response_only(status)
        for name, value in {**headers, "Content-Length": length}.items():
            self.send_header(name, value)
        self.end_headers()


def _etag(stat):
    return f'"{stat.st_size:x}-{stat.st_mtime_ns:x}"'


if __name__ == "__main__":
    server = _Server(sys.argv[1], int(sys.argv[2]))
    print(server.server_port, server.serve_tls(sys.argv[3]) if sys.argv[3] else 0, flush=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    sys.stdin.read()  # ends with the process that started it
