"""Reads a grant's policy. No verdict depends on what it says, but it must be well formed."""

import re
from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeVar

from .codec import Reader
from .faults import Rejected, require

X = TypeVar("X")


def is_pattern(pattern: str) -> bool:
    plain = re.sub("%2f|%5c", "/", pattern.lower().replace("%2e", "."))
    whole = all(part == "**" or "**" not in part for part in pattern.split("/"))
    return whole and {".", ".."}.isdisjoint(re.split("[/?#;]", plain))


def is_scope(scope: str) -> bool:
    printable = re.fullmatch(r"[!#-\[\]-~]+", scope) is not None
    return printable and is_pattern(scope.partition(":")[2])


def is_tool(name: str) -> bool:
    return name != "" and "*" not in name


def is_domain(name: str) -> bool:
    return re.fullmatch(r"(\*\.)?[\w-]+(\.[\w-]+)*", name, re.ASCII) is not None


def is_window(start: int, end: int, days: bytes) -> bool:
    hours = start < 24 and end <= 24 and start != end
    return hours and all(1 <= day <= 7 for day in days)


def is_sequence(tools: list[str], _ordered: bool) -> bool:
    return 1 <= len(tools) <= 20 and all(map(is_tool, tools))


def is_workflow(steps: dict[str, list[str]], _strict: bool) -> bool:
    try:
        tools = list(TopologicalSorter(steps).static_order())
    except CycleError:
        return False
    distinct = len({tool.encode().lower() for tool in tools}) == len(tools)
    return 1 <= len(tools) <= 50 and distinct and all(map(is_tool, tools))


def unbounded(*_fields: object) -> bool:
    return True


# Each tag's fields, as methods of PolicyReader, and the bound on them.
CONDITIONS: dict[int, tuple[str, Callable[..., object]]] = {
    1: ("byte byte days", is_window),
    2: ("string number", lambda pattern, _: pattern),
    3: ("strings strings", lambda allowed, blocked: allowed or blocked),
    4: ("string", is_tool),
    5: ("string", is_tool),
    6: ("string number number", lambda pattern, _, size: pattern and size <= 10_000),
    7: ("number", unbounded),
    8: ("maybe maybe maybe claims strings strings flag", unbounded),
    9: ("number number flag", unbounded),
    10: ("strings flag", lambda patterns, _: all(map(is_pattern, patterns))),
    11: ("strings strings", lambda required, blocked: required or blocked),
    12: ("byte", lambda level: level <= 4),
    13: ("string", bool),
    14: ("flag byte", unbounded),
    15: ("flag byte", lambda _, level: level <= 4),
    16: ("number", lambda millionths: millionths <= 1_000_000),
    17: ("byte", lambda tier: tier <= 4),
    18: ("strings byte", unbounded),
    19: ("strings", bool),
    20: ("strings flag", is_sequence),
    21: ("strings flag", is_sequence),
    22: ("workflow flag", is_workflow),
    23: ("number", unbounded),
    24: ("number", unbounded),
    25: ("strings", lambda domains: domains and all(map(is_domain, domains))),
    26: ("number number", lambda _, window: window > 0),
    27: ("string string", lambda key, _: key),
    28: ("string string", lambda label, _: label),
}


class PolicyReader(Reader):
    def policy(self) -> None:
        self.extent()
        self.many(self.condition, 64)

    def extent(self) -> None:
        match self.number():
            case 0:
                pass
            case 1:
                scopes = self.strings()
                require(scopes == sorted(set(scopes)), "non-canonical")
                require(all(map(is_scope, scopes)), "malformed")
            case 2:
                self.hash()
            case 3:
                leaves, paths = self.many(self.hash, 256), self.many(self.path, 256)
                require(leaves and len(paths) == len(leaves), "malformed")
            case _:
                raise Rejected("malformed")

    def condition(self) -> None:
        tag = self.number()
        require(tag in CONDITIONS, "malformed")
        fields, bound = CONDITIONS[tag]
        values: list[Any] = [getattr(self, field)() for field in fields.split()]
        require(bound(*values), "malformed")
        _deny_reason = self.maybe()

    def path(self) -> list[tuple[bytes, bool]]:
        return self.many(lambda: (self.hash(), self.flag()), 32)

    def days(self) -> bytes:
        return self.blob(256)

    def string(self) -> str:
        return self.text(512)

    def maybe(self) -> str | None:
        return self.option(self.string)

    def strings(self) -> list[str]:
        return self.many(self.string, 256)

    def claims(self) -> dict[str, str]:
        return self.table(self.string)

    def workflow(self) -> dict[str, list[str]]:
        return self.table(self.strings)

    def table(self, value: Callable[[], X]) -> dict[str, X]:
        rows = self.many(lambda: (self.string(), value()), 256)
        names = [name for name, _ in rows]
        require(names == sorted(set(names)), "non-canonical")
        return dict(rows)
