"""Keys and signatures. A key is kept as it is encoded, with its tag."""

from coincurve import PublicKey
from coincurve.ecdsa import cdata_to_der, deserialize_compact
from ed25519_zebra import ed_verify  # type: ignore[import-untyped]

from .codec import Reader
from .faults import require

SECP256K1, ED25519 = 1, 2
P = 2**255 - 19
D = -121665 * pow(121666, -1, P) % P


def read(reader: Reader) -> bytes:
    tag = reader.byte()
    require(tag in (SECP256K1, ED25519), "malformed")
    key = bytes([tag]) + reader.take(33 if tag == SECP256K1 else 32)
    if tag == SECP256K1:
        require(key[1] in (2, 3), "invalid-key")
    else:
        y = edwards_y(key)
        # The factors vanish at the points of order 4, of order 1 or 2, and of order 8.
        small_order = y * (y**2 - 1) * (D * y**4 + 2 * y**2 - 1) % P == 0
        require(y < P and not small_order, "invalid-key")
    return key


def edwards_y(key: bytes) -> int:
    return int.from_bytes(key[1:], "little") % 2**255


def on_curve(key: bytes) -> bool:
    if key[0] == ED25519:
        y = edwards_y(key)
        x_squared = (y**2 - 1) * pow(D * y**2 + 1, -1, P)
        return pow(x_squared, (P - 1) // 2, P) == 1
    try:
        PublicKey(key[1:])
    except ValueError:
        return False
    return True


def signed(key: bytes, digest: bytes, signature: bytes) -> bool:
    """ed25519-zebra follows ZIP-215, and libsecp256k1 refuses a high s."""
    if not on_curve(key):
        return False
    if key[0] == ED25519:
        return bool(ed_verify(signature, digest, key[1:]))
    try:
        der = cdata_to_der(deserialize_compact(signature))
    except ValueError:
        return False
    return PublicKey(key[1:]).verify(der, digest, hasher=None)
