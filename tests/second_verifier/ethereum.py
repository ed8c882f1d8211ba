"""Seals that are nullifiers in the Ethereum registry."""

from dataclasses import dataclass
from hashlib import sha256

from .codec import ZERO, Reader, tagged
from .faults import rejected_as, require, wait_for
from .model import Closing, Input
from .trie import as_bytes, as_integer, as_list, decode, keccak, lookup

MALFORMED = "malformed-evidence"
MAX_NODE = 65_536
CODE_HASH = bytes.fromhex(
    "5220176dd38ae3e416ac38dbe17dbd51a04b137eb87dfc2328ed5839fcbc2d47"
)
DOMAIN_TYPE = b"EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"


def word(data: bytes) -> bytes:
    return data.rjust(32, b"\0")


@dataclass
class Ethereum:
    chain_id: int
    registry: bytes
    final_blocks: dict[int, bytes]

    def closing(self, spend: Input) -> Closing:
        require(len(spend.locator) == 20 and any(spend.locator), "invalid-locator")
        wait_for(spend.evidence, "evidence-missing")
        header, account_proof = self.read_first_record(spend.evidence[0])
        with rejected_as(MALFORMED):
            fields = as_list(decode(header))
            require(len(fields) >= 9, MALFORMED)
            state_root, number = as_bytes(fields[3]), as_integer(fields[8], 8)
            require(len(state_root) == 32, MALFORMED)

        storage_root = self.storage_root(state_root, account_proof)
        with rejected_as("ethereum-bad-storage-proof"):
            stored = lookup(storage_root, self.storage_key(spend), spend.evidence[1:])
            message = 0 if stored is None else as_integer(decode(stored), 32)
        wait_for(message, "seal-open")

        wait_for(number <= max(self.final_blocks, default=number), "not-final")
        wait_for(self.final_blocks.get(number) == keccak(header), "unknown-anchor")
        return Closing(message.to_bytes(32))

    def read_first_record(self, record: bytes) -> tuple[bytes, list[bytes]]:
        reader = Reader(record)
        with rejected_as(MALFORMED):
            version = reader.number()
        wait_for(version <= 1, "newer-version")
        with rejected_as(MALFORMED):
            require(version == 1, MALFORMED)
            chain_id, registry = reader.number(), reader.take(20)
            header = reader.blob(MAX_NODE)
            account_proof = reader.many(lambda: reader.blob(MAX_NODE), 65)
            reader.end()
        require(chain_id == self.chain_id, "ethereum-other-chain")
        require(registry == self.registry, "ethereum-other-registry")
        return header, account_proof

    def storage_root(self, state_root: bytes, proof: list[bytes]) -> bytes:
        with rejected_as("ethereum-bad-account-proof"):
            stored = lookup(state_root, self.registry, proof)
            account = [] if stored is None else as_list(decode(stored))
        require(stored is None or len(account) == 4, "ethereum-bad-account-proof")
        require(account[3:] == [CODE_HASH], "ethereum-other-code")
        return as_bytes(account[2])

    def storage_key(self, spend: Input) -> bytes:
        chain_id = self.chain_id.to_bytes(8)
        names = keccak(DOMAIN_TYPE) + keccak(b"Semel") + keccak(b"1")
        domain = keccak(names + word(chain_id) + word(self.registry))
        context = sha256(chain_id + domain).digest()
        nullifier = tagged("csv-nullifier", spend.right_id + spend.secret + context)
        slot = keccak(nullifier + word(spend.locator))
        return keccak(slot + ZERO)
