"""An OAuth 2.0 token endpoint on loopback, for the client credentials grant."""

import json
import time
from base64 import b64decode, urlsafe_b64encode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qsl, unquote_plus

from assort_stream.local.servers import HOST


class IdentityProvider:
    """Its tokens are unsigned JWTs, whose expiry and scope Kafka's built-in validator checks."""

    def __init__(self, client, secret):
        self._login, self.life, self.tokens, self.is_up = [client, secret], 3600, [], True
        provider = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                form = dict(
                    parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode())
                )
                status, reply = provider._answer(self.path, self.headers["Authorization"], form)
                self.send_response(status)
                self.send_header("Location", "/token")
                self.end_headers()
                self.wfile.write(json.dumps(reply).encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer((HOST, 0), Handler)
        self.url = f"http://{HOST}:{self._server.server_port}/token"

    def __enter__(self):
        Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, path, authorization, form):
        if path != "/token":
            return (302, {}) if path.endswith("moved") else (200, "a login page")
        if not self.is_up:
            return 503, {}
        login = b64decode(authorization.removeprefix("Basic ")).decode().split(":")
        if list(map(unquote_plus, login)) != self._login:
            return 401, {"error": "invalid_client"}
        if form["grant_type"] != "client_credentials":
            return 400, {"error": "unsupported_grant_type"}
        now = time.time()
        claims = {"sub": self._login[0], "iat": now - 1, "exp": now + self.life}
        parts = ({"alg": "none"}, claims | {"scope": form.get("scope", "none")})
        encoded = (urlsafe_b64encode(json.dumps(part).encode()).decode() for part in parts)
        self.tokens.append("".join(f"{part.rstrip('=')}." for part in encoded))
        return 200, {"access_token": self.tokens[-1], "expires_in": self.life}
