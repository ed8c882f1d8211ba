"""Drives a gate with Authlib and PyJWT, which know nothing of Semel. Prints what it saw, as JSON.

Usage: stock_client.py provider FOLDER      writes an outside provider's keys.json, and prints tokens of it
       stock_client.py exchange GATE_URL    with AUDIENCE, CLIENT_SECRET and TOKEN in the environment
"""

import json
import os
import sys
import time
from pathlib import Path
from typing import Any
from urllib.request import urlopen

import jwt
from authlib.integrations.requests_client import (  # type: ignore[import-untyped]
    OAuth2Session,
    OAuthError,
)
from cryptography.hazmat.primitives.asymmetric import ec, rsa


def provider(folder: str) -> dict[str, Any]:
    keys: dict[str, Any] = {
        "RS256": rsa.generate_private_key(65537, 2048),
        "PS384": rsa.generate_private_key(65537, 2048),
        "ES256": ec.generate_private_key(ec.SECP256R1()),
        "ES384": ec.generate_private_key(ec.SECP384R1()),
    }
    published = [
        jwt.get_algorithm_by_name(name).to_jwk(key.public_key(), as_dict=True)
        | {"kid": name}
        for name, key in keys.items()
    ]
    Path(folder, "keys.json").write_text(json.dumps({"keys": published}))
    claims = {"iss": "corp", "aud": "gate", "sub": "u1", "exp": int(time.time()) + 600}
    return {
        name: jwt.encode(claims, key, name, {"kid": name}) for name, key in keys.items()
    }


def exchange(gate: str) -> dict[str, Any]:
    with urlopen(f"{gate}/.well-known/oauth-authorization-server", timeout=60) as reply:
        metadata = json.load(reply)
    keys = jwt.PyJWKClient(metadata["jwks_uri"])
    session = OAuth2Session("backend", os.environ["CLIENT_SECRET"])

    def verify(token: str) -> dict[str, Any]:
        key = keys.get_signing_key_from_jwt(token)
        return jwt.decode(
            token,
            key,
            ["EdDSA"],
            issuer=metadata["issuer"],
            audience=os.environ["AUDIENCE"],
        )

    def swap(scope: str) -> str:
        reply = session.fetch_token(
            metadata["token_endpoint"],
            grant_type="urn:ietf:params:oauth:grant-type:token-exchange",
            subject_token=os.environ["TOKEN"],
            subject_token_type="urn:ietf:params:oauth:token-type:access_token",
            scope=scope,
        )
        return str(reply["access_token"])

    def is_active(token: str) -> bool:
        return bool(
            session.introspect_token(
                metadata["introspection_endpoint"], token=token
            ).json()["active"]
        )

    narrowed = swap("read:/news")
    seen: dict[str, Any] = {
        "bought": verify(os.environ["TOKEN"]),
        "exchanged": verify(narrowed),
    }
    try:
        swap("write:/news")
    except OAuthError as refusal:
        seen["widening"] = refusal.error
    seen["active"] = is_active(narrowed)
    session.revoke_token(
        metadata["revocation_endpoint"], token=narrowed
    ).raise_for_status()
    seen["active_after_revoking"] = is_active(narrowed)
    return seen


if __name__ == "__main__":
    print(
        json.dumps(
            {"provider": provider, "exchange": exchange}[sys.argv[1]](sys.argv[2])
        )
    )
