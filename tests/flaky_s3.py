"""A small S3 server over a folder, on loopback, that can be slow or unreliable and counts what it serves.

    with FlakyS3(root, latency=0.05, failing=0.2) as server:    # root/BUCKET/key
        Settings(endpoint_url=server.url)

It runs as a process of its own, so that it takes nothing from the client's GIL.
"""

import collections
import json
import os
import random
import re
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
    "seed": 0,
    "forbidden": [],  # buckets that answer 403
    "private": [],  # buckets that answer 403 unless the request is signed
    "page": 1000,  # keys in one page of a listing
}


class FlakyS3:
    def __init__(self, root, **options):
        self.root, self._options = Path(root), options

    def __enter__(self):
        self.process = subprocess.Popen(
            [sys.executable, "-P", __file__, str(self.root)], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.url = f"http://127.0.0.1:{int(self.process.stdout.readline())}"
        self.configure(**self._options)
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.communicate()

    def configure(self, **options):
        assert set(options) <= set(DEFAULTS), f"the options are {list(DEFAULTS)}"
        self._control(options=options)

    def counts(self):
        """`requests`, `bytes` of objects, `lists`, `faults`, and `keys`: the GETs of each bucket/key."""
        return SimpleNamespace(**self._control())

    def reset(self):
        self._control(reset=True)

    def _control(self, **order):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(self.url, json.dumps(order).encode()) as answer:
            return json.load(answer)


class _Server(ThreadingHTTPServer):
    request_queue_size = 512

    def __init__(self, root):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.root, self.options, self.lock = Path(root), dict(DEFAULTS), threading.Lock()
        self.reset()

    def reset(self):
        self.counts = {"requests": 0, "bytes": 0, "lists": 0, "faults": 0, "keys": collections.Counter()}
        self.tries = collections.Counter()

    def count(self, name, amount=1):
        with self.lock:
            self.counts[name] += amount

    def handle_error(self, *_):
        if not isinstance(sys.exception(), ConnectionError):  # a client may hang up
            super().handle_error(*_)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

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
        if not self._admitted():
            return
        if self.key:
            self._object()
        else:
            self._listing()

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
            server.tries[request] += 1
            # A request's fate depends on itself alone, not on the order in which threads send them.
            self.dice = random.Random(f"{server.options['seed']} {request} {server.tries[request]}")
        time.sleep(server.options["latency"])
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
            if wanted := re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", "")):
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
            return length and self.connection.sendfile(file, start, length)

    def _listing(self):
        self.server.count("lists")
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

    def _send(self, status, text):
        self._start(status, len(text.encode()), {})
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
    server = _Server(sys.argv[1])
    print(server.server_port, flush=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    sys.stdin.read()  # ends with the process that started it
