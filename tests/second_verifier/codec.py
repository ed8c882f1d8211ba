"""The values of the page's "Notation"."""

from collections.abc import Callable
from hashlib import sha256
from typing import TypeVar

from .faults import Rejected, require, wait_for

X = TypeVar("X")
ZERO = bytes(32)


def tagged(name: str, data: bytes) -> bytes:
    tag = sha256(b"urn:lnp-bp:csv:" + name.encode()).digest()
    return sha256(tag + tag + data).digest()


def leb128(value: int) -> bytes:
    if value < 0x80:
        return bytes([value])
    return bytes([value & 0x7F | 0x80]) + leb128(value >> 7)


def prefixed(data: bytes) -> bytes:
    return leb128(len(data)) + data


def bit(data: bytes, position: int) -> int:
    return data[position // 8] >> (7 - position % 8) & 1


class Reader:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def left(self) -> int:
        return len(self.data) - self.at

    def since(self, start: int) -> bytes:
        return self.data[start : self.at]

    def end(self) -> None:
        require(not self.left(), "non-canonical")

    def take(self, count: int) -> bytes:
        require(count <= self.left(), "truncated")
        self.at += count
        return self.since(self.at - count)

    def rest(self) -> bytes:
        return self.take(self.left())

    def byte(self) -> int:
        return self.take(1)[0]

    def hash(self) -> bytes:
        return self.take(32)

    def number(self) -> int:
        value = 0
        for shift in range(0, 64, 7):
            byte = self.byte()
            value |= (byte & 0x7F) << shift
            require(value < 2**64, "malformed")
            if byte < 0x80:
                require(byte or not shift, "non-canonical")
                return value
        raise Rejected("malformed")

    def index(self) -> int:
        value = self.number()
        require(value < 2**32, "malformed")
        return value

    def version(self) -> None:
        version = self.number()
        require(version, "malformed")
        wait_for(version == 1, "newer-version")

    def flag(self) -> bool:
        byte = self.byte()
        require(byte <= 1, "non-canonical")
        return byte == 1

    def length(self, limit: int, fixed: bool) -> int:
        """A fixed limit belongs to the format. Any other is the receiver's own."""
        length = self.number()
        if fixed:
            require(length <= limit, "malformed")
        wait_for(length <= limit, "limit-exceeded")
        require(length <= self.left(), "truncated")
        return length

    def blob(self, limit: int, *, fixed: bool = False) -> bytes:
        return self.take(self.length(limit, fixed))

    def text(self, limit: int, *, fixed: bool = False) -> str:
        try:
            return self.blob(limit, fixed=fixed).decode()
        except UnicodeDecodeError as error:
            raise Rejected("malformed") from error

    def option(self, item: Callable[[], X]) -> X | None:
        return item() if self.flag() else None

    def many(
        self, item: Callable[[], X], limit: int, *, fixed: bool = False
    ) -> list[X]:
        return [item() for _ in range(self.length(limit, fixed))]
