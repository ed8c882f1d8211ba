"""Gets a consignment's binary form out of a file."""

import re
from base64 import b32decode

from .codec import tagged
from .faults import require

MAGIC = b"\x89SEMEL\r\n"
OPENING = "-----BEGINSEMELCONSIGNMENT-----"
DROPPED = re.compile(r"[\s>\u00ad\u200b\ufeff]")


def binary(file: bytes) -> bytes:
    require(file.strip(), "empty-file")
    if MAGIC.startswith(file[: len(MAGIC)]):
        return file
    for encoding in ("utf-8", "utf-16-le", "utf-16-be"):
        text = DROPPED.sub("", file.decode(encoding, "replace")).upper()
        if OPENING in text:
            break
    require(OPENING in text, "not-a-consignment")
    digits = text.partition(OPENING)[2].partition("-----END")[0]

    length = int.from_bytes(base32(digits, 5))
    checksum_length = 5 + -length % 5
    body = base32(digits, 5 + length + checksum_length)[5:]
    payload, checksum = body[:length], body[length:]
    digest = tagged("semel/checksum", b"consignment:" + payload)
    require(digest.startswith(checksum), "damaged-armour")
    return payload


def base32(digits: str, size: int) -> bytes:
    count = size // 5 * 8
    require(re.fullmatch("[A-Z2-7]*", digits[:count]), "damaged-armour")
    require(len(digits) >= count, "truncated")
    return b32decode(digits[:count])
