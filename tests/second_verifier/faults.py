"""The two ways a check fails. Each carries a reason code."""

from collections.abc import Iterator
from contextlib import contextmanager


class Fault(Exception):
    def __init__(self, code: str) -> None:
        super().__init__(code)
        self.code = code


class Rejected(Fault):
    pass


class Pending(Fault):
    pass


def require(condition: object, code: str) -> None:
    if not condition:
        raise Rejected(code)


def wait_for(condition: object, code: str) -> None:
    if not condition:
        raise Pending(code)


@contextmanager
def rejected_as(code: str) -> Iterator[None]:
    """A nested format has one code for whatever is wrong inside it."""
    try:
        yield
    except Fault as fault:
        raise Rejected(code) from fault
