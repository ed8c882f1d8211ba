"""The checks of the page's "Validation", in its order."""

from collections.abc import Iterator
from contextlib import contextmanager

from . import consignment, grants, groth16, keys
from .codec import ZERO, bit, prefixed, tagged
from .faults import Pending, Rejected, require, wait_for
from .model import Assignment, Consignment, Input, StateRoot, Step, Terms
from .trust import Chains


def judge(file: bytes, chains: Chains) -> tuple[str, str | None]:
    """Gives the verdict and the reason code."""
    pending: list[str] = []
    try:
        with noting(pending):
            validate(consignment.decode(file), chains, pending)
    except Rejected as fault:
        return "rejected", fault.code
    return ("pending", pending[0]) if pending else ("accepted", None)


@contextmanager
def noting(pending: list[str]) -> Iterator[None]:
    """A pending code ends only its own block, since a later check may still reject."""
    try:
        yield
    except Pending as fault:
        pending.append(fault.code)


def validate(history: Consignment, chains: Chains, pending: list[str]) -> None:
    terms = history.terms
    require(len(set(terms.networks)) == len(terms.networks), "invalid-terms")
    require(terms.outputs, "invalid-terms")
    check_outputs(terms, terms.outputs, None)

    spent: set[bytes] = set()
    steps: list[tuple[Step, list[bytes]]] = []
    for step in history.steps:
        with noting(pending):
            check_shape(terms, step, spent)
            check_inputs(terms, step)
            steps.append((step, [open_input(terms, spend) for spend in step.inputs]))

    check_delivery(history)

    issue = tagged("semel/issue", terms.id)
    issued = keys.signed(terms.issuer, issue, history.issuer_signature)
    require(issued, "bad-issuer-signature")
    for step, signers in steps:
        for spend, signer in zip(step.inputs, signers, strict=True):
            digest = spend_digest(step, spend)
            require(keys.signed(signer, digest, spend.signature), "bad-signature")

    for step, _ in steps:
        if terms.verifying_key is not None and step.proof is not None:
            with noting(pending):
                groth16.verify(terms.verifying_key, step.proof, terms.id + step.id)

    for step, _ in steps:
        txids: set[bytes | None] = set()
        for spend in step.inputs:
            with noting(pending):
                txids.add(check_evidence(terms, step, spend, chains))
                require(len(txids) == 1, "bitcoin-split-closing")


def check_outputs(
    terms: Terms, outputs: list[Assignment], redeemed: int | None
) -> None:
    for output in outputs:
        require(output.network < len(terms.networks), "network-not-allowed")
    require(all(output.amount for output in outputs), "zero-amount")
    require(redeemed != 0, "zero-amount")
    require(total(outputs) + (redeemed or 0) < 2**64, "amount-overflow")


def total(assignments: list[Assignment]) -> int:
    return sum(assignment.amount for assignment in assignments)


def check_shape(terms: Terms, step: Step, spent: set[bytes]) -> None:
    """Checks 3.1 to 3.6, which need no parent."""
    rights = {spend.right_id for spend in step.inputs}
    require(len(rights) == len(step.inputs), "repeated-input")
    require(spent.isdisjoint(rights), "right-spent-twice")
    spent.update(rights)
    require(step.inputs, "no-inputs")
    check_outputs(terms, step.outputs, step.redeemed)

    redeems = step.redeemed is not None
    one_input = len(step.inputs) == 1
    if not terms.divisible:
        require(one_input and len(step.outputs) + redeems <= 1, "not-divisible")
    if any(spend.grant_chain is not None for spend in step.inputs):
        require(one_input and not step.outputs, "delegation-not-allowed")
    if terms.verifying_key is not None and (redeems or not terms.redemptions_only):
        require(step.proof is not None, "execution-proof-missing")
    else:
        require(step.proof is None, "execution-proof-unexpected")


def check_inputs(terms: Terms, step: Step) -> None:
    """Checks 3.7 to 3.9."""
    for spend in step.inputs:
        if not isinstance(spend.parent, StateRoot):
            require(spend.output < len(spend.parent.outputs), "no-such-output")
    for spend in step.inputs:
        wait_for(not isinstance(spend.parent, StateRoot), "unknown-state-root")

    inputs = [spend.spent for spend in step.inputs]
    require(len({held.network for held in inputs}) == 1, "mixed-input-networks")
    require(total(inputs) < 2**64, "amount-overflow")
    paid = total(step.outputs) + (step.redeemed or 0)
    require(total(inputs) == paid, "amount-mismatch")
    if not terms.transferable:
        from_issuer = all(held.owner == terms.issuer for held in inputs)
        owners = {held.owner for held in inputs + step.outputs}
        require(from_issuer or len(owners) == 1, "not-transferable")


def open_input(terms: Terms, spend: Input) -> bytes:
    """Check 3.10. Gives the key that must sign."""
    held = spend.spent
    network = terms.networks[held.network].encoded()
    seal = tagged("semel/seal", network + prefixed(spend.locator) + spend.secret)
    require(seal == held.concealed_seal, "seal-mismatch")
    if spend.grant_chain is None:
        return held.owner
    return grants.delegate(spend.grant_chain, held.owner, spend.right_id)


def check_delivery(history: Consignment) -> None:
    last = history.steps[-1] if history.steps else history.terms
    if not history.delivered:
        require(isinstance(last, Step) and last.redeemed, "invalid-delivery")
    require(all(n < len(last.outputs) for n in history.delivered), "invalid-delivery")
    for n in history.delivered:
        require(keys.on_curve(last.outputs[n].owner), "invalid-key")


def spend_digest(step: Step, spend: Input) -> bytes:
    if spend.grant_chain is None:
        return tagged("semel/spend", step.id)
    return tagged("semel/delegated-spend", step.id + spend.grant_chain)


def check_evidence(
    terms: Terms, step: Step, spend: Input, chains: Chains
) -> bytes | None:
    """Check 8. Gives the closing's txid, if its chain has one."""
    network = terms.networks[spend.spent.network]
    wait_for(network in chains, "network-not-followed")
    if spend.grant_chain is not None:
        require(network.chain == "ethereum", "delegation-not-allowed")
    closing = chains[network].closing(spend)
    require(closing.message is not None, "seal-closed-over-nothing")
    require(closing.message == needed_message(step, spend), "seal-closed-otherwise")
    return closing.txid


def needed_message(step: Step, spend: Input) -> bytes:
    node = tagged("semel/tree-leaf", spend.right_id + step.id)
    for k, sibling in enumerate(spend.path):
        other = sibling or ZERO
        on_right = bit(spend.right_id, len(spend.path) - 1 - k)
        node = tagged("semel/tree-node", other + node if on_right else node + other)
    return node
