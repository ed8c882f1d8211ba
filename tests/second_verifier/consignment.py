"""Decodes a consignment, and holds it to its one encoding."""

import re

from . import armour, keys
from .codec import ZERO, Reader, leb128, tagged
from .faults import require, wait_for
from .model import Assignment, Consignment, Input, Network, StateRoot, Step, Terms

MAX_FILE = 256 << 20
MAX_OPERATIONS = 1_000_000
MAX_ITEMS = 4096
MAX_TEXT = 4096
MAX_NETWORKS = 256
MAX_BLOB = 1 << 20
MAX_EVIDENCE = 128


def decode(file: bytes) -> Consignment:
    wait_for(len(file) <= MAX_FILE, "limit-exceeded")
    decoder = Decoder(armour.binary(file))
    history = decoder.consignment()

    steps, records = history.steps, decoder.records
    ids = [step.id for step in steps]
    parents = [spend.parent for step in steps for spend in step.inputs]
    roots = {parent.id for parent in parents if isinstance(parent, StateRoot)}
    require(history.delivered == sorted(set(history.delivered)), "non-canonical")
    require(len(set(records)) == len(records), "non-canonical")
    require(roots.isdisjoint([history.terms.id, *ids]), "non-canonical")
    # The walk emits no id twice, so this also refuses a repeated step.
    require(walk(steps) == ids, "non-canonical")
    return history


def walk(steps: list[Step]) -> list[bytes]:
    emitted: list[bytes] = []
    visited: set[bytes] = set()
    stack = [(step, iter(step.inputs)) for step in steps[-1:]]
    while stack:
        step, inputs = stack[-1]
        spend = next(inputs, None)
        if spend is None:
            emitted.append(step.id)
            stack.pop()
        elif isinstance(spend.parent, Step) and spend.parent.id not in visited:
            visited.add(spend.parent.id)
            stack.append((spend.parent, iter(spend.parent.inputs)))
    return emitted


class Decoder(Reader):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.steps: list[Step] = []
        self.records: list[bytes] = []

    def consignment(self) -> Consignment:
        require(self.take(len(armour.MAGIC)) == armour.MAGIC, "not-a-consignment")
        self.version()
        terms = self.terms()
        signature = self.take(64)
        for _ in range(self.length(MAX_OPERATIONS - 1, fixed=False)):
            self.steps.append(self.step(terms))
        delivered = self.many(self.index, MAX_ITEMS)
        self.end()
        return Consignment(terms, signature, self.steps, delivered)

    def terms(self) -> Terms:
        start = self.at
        self.version()
        issuer = keys.read(self)
        _name, _description = self.text(MAX_TEXT), self.text(MAX_TEXT)
        _metadata = self.option(self.hash)
        divisible, transferable = self.flag(), self.flag()
        pinned = self.option(lambda: (self.flag(), self.blob(MAX_BLOB)))
        redemptions_only, verifying_key = pinned or (False, None)
        _not_before, _expires_at = self.option(self.number), self.option(self.number)
        _policy = self.blob(MAX_BLOB)
        networks = self.many(self.network, MAX_NETWORKS)
        _nonce = self.hash()
        outputs = self.many(self.assignment, MAX_ITEMS)
        return Terms(
            id=tagged("semel/terms", self.since(start)),
            issuer=issuer,
            divisible=divisible,
            transferable=transferable,
            verifying_key=verifying_key,
            redemptions_only=redemptions_only,
            networks=networks,
            outputs=outputs,
        )

    def network(self) -> Network:
        chain = self.text(32, fixed=True)
        require(re.fullmatch("[a-z0-9-]+", chain), "malformed")
        return Network(chain, self.blob(1024, fixed=True))

    def assignment(self) -> Assignment:
        return Assignment(keys.read(self), self.index(), self.number(), self.hash())

    def step(self, terms: Terms) -> Step:
        inputs = self.many(lambda: self.input(terms), MAX_ITEMS)
        start = self.at
        outputs = self.many(self.assignment, MAX_ITEMS)
        redeemed = self.option(self.redemption)
        effects = self.since(start)
        proof = self.option(lambda: self.blob(MAX_BLOB))
        rights = leb128(len(inputs)) + b"".join(spend.right_id for spend in inputs)
        step_id = tagged("semel/transition", terms.id + rights + effects)
        return Step(step_id, inputs, outputs, redeemed, proof)

    def redemption(self) -> int:
        amount, _audience, _challenge = self.number(), self.text(MAX_TEXT), self.hash()
        return amount

    def input(self, terms: Terms) -> Input:
        parent, output = self.parent(terms), self.index()
        salt = parent.id + output.to_bytes(4, "little")
        return Input(
            parent=parent,
            output=output,
            right_id=tagged("right-id", terms.id + salt),
            grant_chain=self.option(lambda: self.blob(MAX_BLOB)),
            signature=self.take(64),
            locator=self.blob(MAX_TEXT),
            secret=self.take(32),
            path=self.many(self.sibling, 256, fixed=True),
            evidence=self.many(self.record, MAX_EVIDENCE),
        )

    def parent(self, terms: Terms) -> StateRoot | Terms | Step:
        link = self.index()
        if link == 0:
            return StateRoot(self.hash())
        if link == 1:
            return terms
        require(link - 2 < len(self.steps), "malformed")
        return self.steps[link - 2]

    def sibling(self) -> bytes | None:
        sibling = self.option(self.hash)
        require(sibling != ZERO, "non-canonical")
        return sibling

    def record(self) -> bytes:
        link = self.index()
        if link == 0:
            limit = 65_536 + len(self.data) // 64
            wait_for(len(self.records) < limit, "limit-exceeded")
            self.records.append(self.blob(MAX_FILE))
            return self.records[-1]
        require(link - 1 < len(self.records), "malformed")
        return self.records[link - 1]
