"""Execution proofs: Groth16 over BN254."""

from py_ecc.fields import optimized_bn128_FQ as FQ
from py_ecc.fields import optimized_bn128_FQ2 as FQ2
from py_ecc.fields import optimized_bn128_FQ12 as FQ12
from py_ecc.optimized_bn128 import optimized_curve as curve
from py_ecc.optimized_bn128.optimized_pairing import final_exponentiate, pairing

from .codec import Reader
from .faults import rejected_as, require, wait_for

INVALID = "execution-proof-invalid"


def verify(key: bytes, proof: bytes, public: bytes) -> None:
    """`public` is the commitment, then the transition id."""
    key_reader, proof_reader = Reader(key), Reader(proof)
    with rejected_as(INVALID):
        version = key_reader.number()
    wait_for(version <= 1, "proof-system-unavailable")
    require(version == 1 and len(key) == 769 and len(proof) == 256, INVALID)

    alpha = g1(key_reader)
    beta, gamma, delta = (g2(key_reader) for _ in range(3))
    a, b, c = g1(proof_reader), g2(proof_reader), g1(proof_reader)
    require(len({point[0].coeffs for point in (beta, gamma, delta)}) == 3, INVALID)

    inputs = g1(key_reader)
    for start in range(0, 64, 16):
        x = int.from_bytes(public[start : start + 16])
        inputs = curve.add(inputs, curve.multiply(g1(key_reader), x))

    product = FQ12.one()
    for p, q in ((curve.neg(a), b), (alpha, beta), (inputs, gamma), (c, delta)):
        product *= pairing(q, p, final_exponentiate=False)
    require(final_exponentiate(product) == FQ12.one(), INVALID)


def coordinate(reader: Reader) -> int:
    value = int.from_bytes(reader.take(32))
    require(value < curve.field_modulus, INVALID)
    return value


def g1(reader: Reader) -> tuple[FQ, FQ, FQ]:
    # G1 has no cofactor, and all zeros is not on the curve.
    point = (FQ(coordinate(reader)), FQ(coordinate(reader)), FQ.one())
    require(curve.is_on_curve(point, curve.b), INVALID)
    return point


def g2(reader: Reader) -> tuple[FQ2, FQ2, FQ2]:
    x_imaginary, x_real, y_imaginary, y_real = (coordinate(reader) for _ in range(4))
    point = (FQ2((x_real, x_imaginary)), FQ2((y_real, y_imaginary)), FQ2.one())
    require(curve.is_on_curve(point, curve.b2), INVALID)
    require(curve.is_inf(curve.multiply(point, curve.curve_order)), INVALID)
    return point
