"""What a consignment holds."""

from dataclasses import dataclass

from .codec import prefixed


@dataclass(frozen=True)
class Network:
    chain: str
    parameters: bytes

    def encoded(self) -> bytes:
        return prefixed(self.chain.encode()) + prefixed(self.parameters)


@dataclass
class Assignment:
    owner: bytes
    network: int
    amount: int
    concealed_seal: bytes


@dataclass
class Terms:
    id: bytes
    issuer: bytes
    divisible: bool
    transferable: bool
    verifying_key: bytes | None
    redemptions_only: bool
    networks: list[Network]
    outputs: list[Assignment]


@dataclass
class StateRoot:
    id: bytes


@dataclass
class Input:
    parent: "StateRoot | Terms | Step"
    output: int
    right_id: bytes
    grant_chain: bytes | None
    signature: bytes
    locator: bytes
    secret: bytes
    path: list[bytes | None]
    evidence: list[bytes]

    @property
    def spent(self) -> Assignment:
        assert not isinstance(self.parent, StateRoot)
        return self.parent.outputs[self.output]


@dataclass
class Step:
    id: bytes
    inputs: list[Input]
    outputs: list[Assignment]
    redeemed: int | None
    proof: bytes | None


@dataclass
class Consignment:
    terms: Terms
    issuer_signature: bytes
    steps: list[Step]
    delivered: list[int]


@dataclass
class Closing:
    """What a chain shows of a seal. Only Bitcoin names the transaction."""

    message: bytes | None
    txid: bytes | None = None
