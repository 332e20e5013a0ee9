import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest


class Webhook(HTTPServer):
    """Keeps the JSON bodies that it accepts."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.status, self.bodies = f"http://127.0.0.1:{self.server_port}/hook/s3cr3t", 200, []

    def about(self, topic):
        return [body for body in self.bodies if body["topic"] == topic]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        is_right = self.path == "/hook/s3cr3t" and self.headers["Content-Type"] == "application/json"
        status = self.server.status if is_right else 400
        if status == 200:
            self.server.bodies.append(json.loads(body))
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def webhook():
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()
