"""Proofs in Ethereum's Merkle Patricia trie."""

import rlp  # type: ignore[import-untyped]
from Crypto.Hash import keccak as keccak_hash

from .faults import Rejected, require

Item = bytes | list["Item"]


def keccak(data: bytes) -> bytes:
    return keccak_hash.new(data=data, digest_bits=256).digest()


EMPTY_ROOT = keccak(b"\x80")


def decode(data: bytes) -> Item:
    try:
        item: Item = rlp.decode(data)
    except (rlp.DecodingError, RecursionError) as error:
        raise Rejected("malformed") from error
    return item


def as_bytes(item: Item) -> bytes:
    if not isinstance(item, bytes):
        raise Rejected("malformed")
    return item


def as_list(item: Item) -> list[Item]:
    if not isinstance(item, list):
        raise Rejected("malformed")
    return item


def as_integer(item: Item, size: int) -> int:
    data = as_bytes(item)
    require(len(data) <= size and not data.startswith(b"\0"), "malformed")
    return int.from_bytes(data)


def lookup(root: bytes, key: bytes, proof: list[bytes]) -> bytes | None:
    """Gives the value at the path `keccak(key)`, or None if it is proven absent."""
    nodes = iter(proof)
    path = keccak(key).hex()
    link: Item = b"" if root == EMPTY_ROOT else root
    value = None
    while link != b"":
        if isinstance(link, bytes):
            encoded = next(nodes, b"")
            require(keccak(encoded) == link, "malformed")
            link = decode(encoded)
        node = as_list(link)
        if len(node) == 17 and path:
            link, path = node[int(path[0], 16)], path[1:]
            continue
        require(len(node) == 2, "malformed")
        is_leaf, part = hex_prefix(as_bytes(node[0]))
        if is_leaf and path == part:
            value = as_bytes(node[1])
        if is_leaf or not path.startswith(part):
            break
        link, path = node[1], path[len(part) :]
    require(next(nodes, None) is None, "malformed")
    return value


def hex_prefix(data: bytes) -> tuple[bool, str]:
    nibbles = data.hex()
    require(nibbles.startswith(("00", "1", "20", "3")), "malformed")
    return nibbles[0] in "23", nibbles[1:] if nibbles[0] in "13" else nibbles[2:]
