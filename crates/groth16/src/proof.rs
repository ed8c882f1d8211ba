use ark_bn254::Bn254;
use semel_core::codec::{Reader, Writer};
use serde::Deserialize;

use crate::{
    Groth16Error,
    point::{self, G1Bytes, G2Bytes},
    snarkjs::{self, G1, G2},
};

/// A well-formed proof, not yet verified.
#[derive(Debug, Clone, PartialEq)]
pub struct Proof(pub(crate) ark_groth16::Proof<Bn254>);

#[derive(Deserialize)]
struct Json {
    pi_a: G1,
    pi_b: G2,
    pi_c: G1,
}

impl Proof {
    /// Reads snarkjs's `proof.json`.
    pub fn from_snarkjs(json: &str) -> Result<Self, Groth16Error> {
        let Json { pi_a, pi_b, pi_c } = snarkjs::parse(json)?;
        Self::from_points(&pi_a.bytes("pi_a")?, &pi_b.bytes("pi_b")?, &pi_c.bytes("pi_c")?)
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Groth16Error> {
        let (a, b, c) = Reader::whole(bytes, |input| {
            Ok((point::read(input)?, point::read(input)?, point::read(input)?))
        })?;
        Self::from_points(&a, &b, &c)
    }

    /// The 256 bytes that a transition carries. Their version is that of the pinned key.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Writer::new();
        point::write_g1(&mut out, &self.0.a);
        point::write_g2(&mut out, &self.0.b);
        point::write_g1(&mut out, &self.0.c).finish()
    }

    fn from_points(a: &G1Bytes, b: &G2Bytes, c: &G1Bytes) -> Result<Self, Groth16Error> {
        Ok(Self(ark_groth16::Proof {
            a: point::g1("pi_a", a)?,
            b: point::g2("pi_b", b)?,
            c: point::g1("pi_c", c)?,
        }))
    }
}
