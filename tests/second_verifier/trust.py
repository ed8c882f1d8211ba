"""Reads a trust file into the chains that the receiver follows."""

import tomllib
from pathlib import Path
from typing import Any

from . import headers
from .bitcoin import Bitcoin
from .ethereum import Ethereum
from .model import Network

Chains = dict[Network, Bitcoin | Ethereum]


class NotCovered(Exception):
    """The file names a chain that the page defines and this verifier leaves out."""


def load(path: Path) -> Chains:
    settings = tomllib.loads(path.read_text())
    if settings["version"] != 1:
        raise ValueError(f"{path}: unknown version")
    chains: Chains = {}
    for table in settings.get("networks", {}).values():
        match table["chain"]:
            case "bitcoin":
                chains |= bitcoin(table, path.parent)
            case "ethereum":
                chains |= ethereum(table)
            case "sui" | "aptos" as chain:
                raise NotCovered(chain)
            case chain:
                raise ValueError(f"{path}: unknown chain {chain}")
    return chains


def bitcoin(table: dict[str, Any], folder: Path) -> Chains:
    if table["network"] != "regtest":
        raise ValueError(f"{folder}: only regtest's header rules are implemented")
    genesis = headers.REGTEST_GENESIS
    start = table.get("checkpoint", {"height": 0, "hash": genesis.hex()})
    file = (folder / table["headers_file"]).read_bytes()
    roots = headers.merkle_roots(file, start["height"], unhex(start["hash"]))
    return {Network("bitcoin", genesis): Bitcoin(roots, table["confirmations"])}


def ethereum(table: dict[str, Any]) -> Chains:
    chain_id, registry = table["chain_id"], unhex(table["registry"])
    blocks = {int(n): unhex(h) for n, h in table.get("final_blocks", {}).items()}
    network = Network("ethereum", chain_id.to_bytes(8) + registry)
    return {network: Ethereum(chain_id, registry, blocks)}


def unhex(text: str) -> bytes:
    return bytes.fromhex(text.lower().removeprefix("0x"))
