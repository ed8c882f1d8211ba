//! snarkjs's JSON. Its points are projective, with decimal coordinates and real parts first.

use ark_ff::{BigInt, BigInteger};
use semel_core::text::printable;
use serde::{Deserialize, de::DeserializeOwned};

use crate::{
    Groth16Error, PointFault,
    point::{Coordinate, G1Bytes, G2Bytes},
};

/// The decimal digits of 2^256.
const MAX_DIGITS: usize = 78;

#[derive(Deserialize)]
pub(crate) struct G1([String; 3]);

#[derive(Deserialize)]
pub(crate) struct G2([[String; 2]; 3]);

#[derive(Deserialize)]
struct Labels {
    protocol: String,
    /// Other provers that write this format leave it out.
    curve: Option<String>,
}

pub(crate) fn parse<T: DeserializeOwned>(json: &str) -> Result<T, Groth16Error> {
    let refuse = |problem: String| Groth16Error::Json(printable(&problem));
    let Labels { protocol, curve } = serde_json::from_str(json).map_err(|error| refuse(error.to_string()))?;
    if protocol != "groth16" {
        return Err(refuse(format!("its protocol is {protocol:.40}")));
    }
    if let Some(curve) = curve.filter(|curve| !matches!(curve.as_str(), "bn128" | "bn254")) {
        return Err(refuse(format!("its curve is {curve:.40}")));
    }
    serde_json::from_str(json).map_err(|error| refuse(error.to_string()))
}

impl G1 {
    pub(crate) fn bytes(&self, name: &'static str) -> Result<G1Bytes, Groth16Error> {
        let [x, y, z] = &self.0;
        affine([x, y], z, "0").map_err(|fault| fault.at(name))
    }
}

impl G2 {
    pub(crate) fn bytes(&self, name: &'static str) -> Result<G2Bytes, Groth16Error> {
        let [[x0, x1], [y0, y1], [z0, z1]] = &self.0;
        affine([x1, x0, y1, y0], z0, z1).map_err(|fault| fault.at(name))
    }
}

fn affine<const N: usize>(decimals: [&String; N], z0: &str, z1: &str) -> Result<[Coordinate; N], PointFault> {
    match (z0, z1) {
        ("1", "0") => {}
        ("0", "0") => return Err(PointFault::Infinity),
        _ => return Err(PointFault::NonCanonical),
    }
    let mut coordinates = [[0; 32]; N];
    for (coordinate, decimal) in coordinates.iter_mut().zip(decimals) {
        *coordinate = from_decimal(decimal).ok_or(PointFault::NonCanonical)?;
    }
    Ok(coordinates)
}

fn from_decimal(decimal: &str) -> Option<Coordinate> {
    let number: BigInt<4> = (decimal.len() <= MAX_DIGITS).then(|| decimal.parse().ok())??;
    (number.to_string() == decimal).then(|| number.to_bytes_be().try_into().ok())?
}
