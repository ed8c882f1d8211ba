"""A web service behind a Semel gate. It has no chain code: it checks an ordinary JWT with PyJWT.

Usage: service.py GATE_URL AUDIENCE PORT
"""

import json
import sys
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.request import urlopen

import jwt

SCOPE = "read:/forecast"


class Tokens:
    """Checks the access tokens of one gate, whose keys it finds through the gate's metadata."""

    def __init__(self, gate: str, audience: str) -> None:
        with urlopen(
            f"{gate}/.well-known/oauth-authorization-server", timeout=10
        ) as reply:
            self.keys = jwt.PyJWKClient(json.load(reply)["jwks_uri"])
        self.gate = gate
        self.audience = audience

    def claims(self, token: str) -> dict[str, Any]:
        if jwt.get_unverified_header(token).get("typ") != "at+jwt":
            raise jwt.InvalidTokenError("not an access token")
        key = self.keys.get_signing_key_from_jwt(token)
        return jwt.decode(
            token, key, ["EdDSA"], issuer=self.gate, audience=self.audience
        )


class Forecast(BaseHTTPRequestHandler):
    def __init__(self, tokens: Tokens, *connection: Any) -> None:
        self.tokens = tokens
        super().__init__(*connection)

    def do_GET(self) -> None:
        token = self.headers.get("Authorization", "").removeprefix("Bearer ")
        try:
            claims = self.tokens.claims(token)
        except jwt.PyJWTError:
            self.reply(HTTPStatus.UNAUTHORIZED, {"error": "invalid_token"})
            return
        if SCOPE not in claims.get("scope", "").split():
            self.reply(HTTPStatus.FORBIDDEN, {"error": "insufficient_scope"})
            return
        self.reply(HTTPStatus.OK, {"forecast": "sunny", "for": claims["sub"]})

    def reply(self, status: HTTPStatus, body: dict[str, str]) -> None:
        self.send_response(status)
        if "error" in body:
            self.send_header("WWW-Authenticate", f'Bearer error="{body["error"]}"')
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())


def main() -> None:
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    _, gate, audience, port = sys.argv
    handler = partial(Forecast, Tokens(gate.rstrip("/"), audience))
    ThreadingHTTPServer(("127.0.0.1", int(port)), handler).serve_forever()


if __name__ == "__main__":
    main()
