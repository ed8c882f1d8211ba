"""A delegate's grant chain, as a consignment needs it."""

from . import keys
from .codec import Reader, tagged
from .faults import rejected_as, require
from .policy import PolicyReader

ORIGIN_RIGHT = 1


def delegate(chain: bytes, owner: bytes, right_id: bytes) -> bytes:
    """Gives the last audience, if the chain leads there from this right's owner."""
    with rejected_as("invalid-grant"):
        require(len(chain) <= 65_536, "malformed")
        reader = Reader(chain)
        reader.version()
        require(keys.read(reader) == owner, "invalid-grant")
        require(reader.number() == ORIGIN_RIGHT, "invalid-grant")
        require(reader.hash() == right_id, "invalid-grant")
        link_id = tagged("semel/grant-origin", reader.since(0))
        links = reader.many(lambda: (reader.blob(65_536), reader.take(64)), 11)
        reader.end()
        require(links, "malformed")

        signer, depth_above = owner, 11
        for body, signature in links:
            link_id = tagged("semel/grant", link_id + body)
            audience, depth = read_body(body)
            require(keys.signed(signer, link_id, signature), "invalid-grant")
            require(depth < depth_above, "invalid-grant")
            signer, depth_above = audience, depth
        return signer


def read_body(body: bytes) -> tuple[bytes, int]:
    reader = PolicyReader(body)
    audience = keys.read(reader)
    _issued_at, _not_before, _expires_at = (reader.number() for _ in range(3))
    depth = reader.byte()
    _nonce = reader.take(16)
    reader.policy()
    reader.end()
    return audience, depth
