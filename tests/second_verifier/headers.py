"""A headers file, checked by regtest's rules."""

import struct
from dataclasses import dataclass
from hashlib import sha256

REGTEST_GENESIS = bytes.fromhex(
    "0f9188f13cb7b2c71f2a335e3a4fc328bf5beb436012afca590b1a11466e2206"
)
REGTEST_BITS = 0x207FFFFF
REGTEST_TARGET = 0x7FFFFF << 8 * (0x20 - 3)


def sha256d(data: bytes) -> bytes:
    return sha256(sha256(data).digest()).digest()


@dataclass
class Header:
    hash: bytes
    version: int
    previous: bytes
    merkle_root: bytes
    time: int
    bits: int


def merkle_roots(file: bytes, height: int, checkpoint: bytes) -> dict[int, bytes]:
    """Gives the Merkle root at each height, from the checkpoint to the tip."""
    records = (file[at : at + 80] for at in range(0, len(file), 80))
    chain = [Header(sha256d(r), *struct.unpack("<i32s32sII4x", r)) for r in records]
    if not chain or chain[0].hash[::-1] != checkpoint:
        raise ValueError("the headers do not start with the checkpoint")
    for n in range(1, len(chain)):
        if not follows(chain[n], chain[max(0, n - 11) : n]):
            raise ValueError(f"the header at height {height + n} is invalid")
    return {height + n: header.merkle_root for n, header in enumerate(chain)}


def follows(header: Header, before: list[Header]) -> bool:
    return (
        header.previous == before[-1].hash
        and header.bits == REGTEST_BITS
        and sum(earlier.time >= header.time for earlier in before) < 6
        and header.version >= 4
        and int.from_bytes(header.hash, "little") <= REGTEST_TARGET
    )
