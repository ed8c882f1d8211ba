"""Seals that are Bitcoin outputs."""

from dataclasses import dataclass

from .codec import ZERO, Reader
from .faults import Fault, Pending, Rejected, rejected_as, require, wait_for
from .headers import sha256d
from .model import Closing, Input, StateRoot, Step

MALFORMED = "malformed-evidence"
NULL_OUTPOINT = (ZERO, 2**32 - 1)


@dataclass
class Transaction:
    txid: bytes
    outpoints: list[tuple[bytes, int]]
    scripts: list[bytes]

    def is_coinbase(self) -> bool:
        return self.outpoints == [NULL_OUTPOINT]

    def message(self) -> bytes | None:
        script = next((s for s in self.scripts if s.startswith(b"\x6a")), b"")
        return script[2:] if len(script) == 34 and script[1] == 0x20 else None


@dataclass
class Block:
    height: int
    merkle_root: bytes


@dataclass
class Bitcoin:
    merkle_roots: dict[int, bytes]
    confirmations: int

    def closing(self, spend: Input) -> Closing:
        txid, output = read_locator(spend.locator)
        origin_evidence = find_origin(spend) if txid is None else None
        transaction, block = read_evidence(spend.evidence)
        if origin_evidence is None:
            require((txid, output) in transaction.outpoints, "bitcoin-seal-not-spent")
        else:
            self.check_relative(origin_evidence, output, transaction, block)
        self.check_final(block)
        return Closing(transaction.message(), transaction.txid)

    def check_relative(
        self,
        origin_evidence: list[bytes],
        output: int,
        transaction: Transaction,
        block: Block | None,
    ) -> None:
        # An origin can be replaced, so nothing is held against it until it is final.
        try:
            origin, origin_block = read_evidence(origin_evidence)
            if (origin.txid, output) in transaction.outpoints:
                return
            self.check_final(origin_block)
        except Fault as fault:
            raise Pending("not-final") from fault
        self.check_final(block)
        raise Rejected("bitcoin-seal-not-spent")

    def check_final(self, block: Block | None) -> None:
        if block is None:
            raise Pending("not-final")
        known = self.merkle_roots.get(block.height)
        wait_for(known == block.merkle_root, "unknown-anchor")
        tip = max(self.merkle_roots)
        wait_for(tip - block.height + 1 >= self.confirmations, "not-final")


def read_locator(locator: bytes) -> tuple[bytes | None, int]:
    """A relative seal has no txid."""
    with rejected_as("invalid-locator"):
        reader = Reader(locator)
        relative = reader.flag()
        outpoint = (None if relative else reader.hash(), reader.index())
        reader.end()
    require(outpoint != NULL_OUTPOINT, "invalid-locator")
    return outpoint


def find_origin(spend: Input) -> list[bytes]:
    if not isinstance(spend.parent, Step):
        raise Rejected("invalid-locator")
    first = spend.parent.inputs[0]
    # Behind an unknown state root, the origin's network is unknown too.
    wait_for(not isinstance(first.parent, StateRoot), "unknown-state-root")
    require(first.spent.network == spend.spent.network, "invalid-locator")
    return first.evidence


def read_evidence(records: list[bytes]) -> tuple[Transaction, Block | None]:
    wait_for(records, "evidence-missing")
    require(len(records) in (1, 3), MALFORMED)
    transaction = read_transaction(open_record(records[0], 1).rest())
    require(not transaction.is_coinbase(), "bitcoin-coinbase-closing")
    if len(records) == 1:
        return transaction, None

    with rejected_as(MALFORMED):
        reader = open_record(records[2], 3)
        height, coinbase_branch = reader.index(), reader.many(reader.hash, 32)
    coinbase = read_transaction(reader.rest())
    require(coinbase.is_coinbase(), "bitcoin-not-a-coinbase")
    root = coinbase.txid
    for sibling in coinbase_branch:
        root = sha256d(root + sibling)

    with rejected_as(MALFORMED):
        reader = open_record(records[1], 2)
        index = reader.index()
        branch = [reader.hash() for _ in range(min(32, reader.left() // 32))]
        reader.end()
    reached = climb(transaction.txid, index, branch)
    require(len(branch) == len(coinbase_branch), "bitcoin-wrong-depth")
    require(reached == root, "bitcoin-bad-branch")
    return transaction, Block(height, root)


def open_record(record: bytes, tag: int) -> Reader:
    require(record.startswith(bytes([tag])), MALFORMED)
    return Reader(record[1:])


def climb(node: bytes, index: int, branch: list[bytes]) -> bytes:
    require(0 < index < 2 ** len(branch), "bitcoin-wrong-index")
    for level, sibling in enumerate(branch):
        odd = index >> level & 1
        require(not (odd and sibling == node), "bitcoin-wrong-index")
        node = sha256d(sibling + node if odd else node + sibling)
    return node


def read_transaction(data: bytes) -> Transaction:
    require(len(data) != 64, "bitcoin-64-byte-transaction")
    reader = Reader(data)
    transaction = Transaction(sha256d(data), [], [])
    with rejected_as(MALFORMED):
        _version = reader.take(4)
        for _ in range(compact_size(reader)):
            txid, output = reader.hash(), int.from_bytes(reader.take(4), "little")
            _script, _sequence = reader.take(compact_size(reader)), reader.take(4)
            transaction.outpoints.append((txid, output))
        for _ in range(compact_size(reader)):
            _value = reader.take(8)
            transaction.scripts.append(reader.take(compact_size(reader)))
        _lock_time = reader.take(4)
        reader.end()
    require(transaction.outpoints, MALFORMED)
    return transaction


def compact_size(reader: Reader) -> int:
    first = reader.byte()
    if first < 0xFD:
        return first
    width, least = {0xFD: (2, 0xFD), 0xFE: (4, 2**16), 0xFF: (8, 2**32)}[first]
    value = int.from_bytes(reader.take(width), "little")
    require(value >= least, "non-canonical")
    return value
