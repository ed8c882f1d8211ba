"""Runs a Move package's unit tests with Initia's build of the Aptos compiler.

Usage: run_tests.py LIBRARY PACKAGE
"""

import ctypes
import sys
from pathlib import Path

BYTECODE_VERSION = 7
MOVE_VERSION = "2.1"


class Borrowed(ctypes.Structure):
    """Bytes that the library reads."""

    _fields_ = (
        ("is_null", ctypes.c_bool),
        ("data", ctypes.c_char_p),
        ("length", ctypes.c_size_t),
    )


class Owned(ctypes.Structure):
    """Bytes that the library allocates."""

    _fields_ = (
        ("is_null", ctypes.c_bool),
        ("data", ctypes.c_void_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
    )


def bcs_text(text: str) -> bytes:
    """Return the BCS form of a string."""
    content = text.encode()
    prefix, length = bytearray(), len(content)
    while length >= 0x80:
        prefix.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*prefix, length]) + content


def compiler_arguments(package: Path) -> bytes:
    """Return the library's BCS settings for a test build that fetches nothing."""
    no, yes = b"\0", b"\1"
    path, verbose = yes + bcs_text(str(package.resolve())), no
    dev_mode, test_mode, unused_options, skip_fetching = yes, yes, no * 5, yes
    versions = BYTECODE_VERSION.to_bytes(4, "little") + bcs_text(MOVE_VERSION) * 2
    named_addresses = no
    return (
        path
        + verbose
        + dev_mode
        + test_mode
        + unused_options
        + skip_fetching
        + versions
        + named_addresses
    )


def main(library: str, package: str) -> None:
    """Run the tests, and exit with the library's error if one fails."""
    run = ctypes.CDLL(library).test_move_package
    run.restype = Owned
    default_test_options = bytes(5)
    settings = (compiler_arguments(Path(package)), default_test_options)
    error = Owned(is_null=True)
    run(
        ctypes.byref(error),
        *(Borrowed(data=part, length=len(part)) for part in settings),
    )
    if not error.is_null:
        sys.exit(ctypes.string_at(error.data, error.length).decode())


if __name__ == "__main__":
    main(*sys.argv[1:])
