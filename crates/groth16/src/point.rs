//! Points as EIP-197 writes them: big-endian coordinates of 32 bytes, imaginary parts first.

use ark_bn254::{Fq, Fq2, G1Affine, G2Affine};
use ark_ec::short_weierstrass::{Affine, SWCurveConfig};
use ark_ff::{BigInt, BigInteger, PrimeField, Zero};
use semel_core::codec::{DecodeError, Reader, Writer};

use crate::{Groth16Error, PointFault};

pub(crate) type Coordinate = [u8; 32];
pub(crate) type G1Bytes = [Coordinate; 2];
pub(crate) type G2Bytes = [Coordinate; 4];

pub(crate) fn g1(name: &'static str, [x, y]: &G1Bytes) -> Result<G1Affine, Groth16Error> {
    let point = || checked(element(x)?, element(y)?);
    point().map_err(|fault| fault.at(name))
}

pub(crate) fn g2(name: &'static str, [x1, x0, y1, y0]: &G2Bytes) -> Result<G2Affine, Groth16Error> {
    let point = || checked(Fq2::new(element(x0)?, element(x1)?), Fq2::new(element(y0)?, element(y1)?));
    point().map_err(|fault| fault.at(name))
}

pub(crate) fn read<const N: usize>(input: &mut Reader) -> Result<[Coordinate; N], DecodeError> {
    let mut coordinates = [[0; 32]; N];
    for coordinate in &mut coordinates {
        *coordinate = input.array()?;
    }
    Ok(coordinates)
}

pub(crate) fn write_g1<'w>(out: &'w mut Writer, point: &G1Affine) -> &'w mut Writer {
    [point.x, point.y].iter().fold(out, write_element)
}

pub(crate) fn write_g2<'w>(out: &'w mut Writer, point: &G2Affine) -> &'w mut Writer {
    [point.x.c1, point.x.c0, point.y.c1, point.y.c0].iter().fold(out, write_element)
}

fn write_element<'w>(out: &'w mut Writer, element: &Fq) -> &'w mut Writer {
    out.raw(&element.into_bigint().to_bytes_be())
}

fn element(bytes: &Coordinate) -> Result<Fq, PointFault> {
    let limbs = std::array::from_fn(|limb| u64::from_be_bytes(bytes.as_chunks().0[3 - limb]));
    Fq::from_bigint(BigInt(limbs)).ok_or(PointFault::NonCanonical)
}

fn checked<P: SWCurveConfig>(x: P::BaseField, y: P::BaseField) -> Result<Affine<P>, PointFault> {
    let point = Affine::<P>::new_unchecked(x, y);
    if x.is_zero() && y.is_zero() {
        Err(PointFault::Infinity)
    } else if !point.is_on_curve() {
        Err(PointFault::OffCurve)
    } else if !point.is_in_correct_subgroup_assuming_on_curve() {
        Err(PointFault::OffSubgroup)
    } else {
        Ok(point)
    }
}
