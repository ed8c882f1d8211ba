use ark_bn254::Bn254;
use ark_groth16::PreparedVerifyingKey;
use semel_core::codec::{Reader, Writer};
use serde::Deserialize;

use crate::{
    Groth16Error, Proof, PublicInputs,
    point::{self, G1Bytes, G2Bytes},
    snarkjs::{self, G1, G2},
};

const VERSION: u64 = 1;

/// The verifying key of a circuit that takes Semel's [`PublicInputs`].
#[derive(Debug, Clone, PartialEq)]
pub struct VerifyingKey(PreparedVerifyingKey<Bn254>);

#[derive(Deserialize)]
struct Json {
    vk_alpha_1: G1,
    vk_beta_2: G2,
    vk_gamma_2: G2,
    vk_delta_2: G2,
    #[serde(rename = "IC")]
    inputs: Vec<G1>,
}

struct Points {
    alpha: G1Bytes,
    beta: G2Bytes,
    gamma: G2Bytes,
    delta: G2Bytes,
    /// The constant term, then one for each public input.
    inputs: Vec<G1Bytes>,
}

impl VerifyingKey {
    /// Reads snarkjs's `verification_key.json`.
    pub fn from_snarkjs(json: &str) -> Result<Self, Groth16Error> {
        let key: Json = snarkjs::parse(json)?;
        if key.inputs.len() != 1 + PublicInputs::COUNT {
            return Err(Groth16Error::PublicInputCount(key.inputs.len().saturating_sub(1)));
        }
        Self::from_points(&Points {
            alpha: key.vk_alpha_1.bytes("vk_alpha_1")?,
            beta: key.vk_beta_2.bytes("vk_beta_2")?,
            gamma: key.vk_gamma_2.bytes("vk_gamma_2")?,
            delta: key.vk_delta_2.bytes("vk_delta_2")?,
            inputs: key.inputs.iter().map(|input| input.bytes("IC")).collect::<Result<_, _>>()?,
        })
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Groth16Error> {
        Self::from_points(&Reader::whole(bytes, |input| {
            input.version(VERSION)?;
            Ok(Points {
                alpha: point::read(input)?,
                beta: point::read(input)?,
                gamma: point::read(input)?,
                delta: point::read(input)?,
                inputs: (0..=PublicInputs::COUNT).map(|_| point::read(input)).collect::<Result<_, _>>()?,
            })
        })?)
    }

    /// The bytes that terms pin.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (key, mut out) = (&self.0.vk, Writer::new());
        let out = point::write_g1(out.number(VERSION), &key.alpha_g1);
        let out = [key.beta_g2, key.gamma_g2, key.delta_g2].iter().fold(out, point::write_g2);
        key.gamma_abc_g1.iter().fold(out, point::write_g1).finish()
    }

    /// Checks that `proof` proves the circuit for these inputs.
    pub fn verify(&self, inputs: &PublicInputs, proof: &Proof) -> Result<(), Groth16Error> {
        match ark_groth16::Groth16::<Bn254>::verify_proof(&self.0, &proof.0, &inputs.scalars()) {
            Ok(true) => Ok(()),
            Ok(false) | Err(_) => Err(Groth16Error::NotProven),
        }
    }

    fn from_points(points: &Points) -> Result<Self, Groth16Error> {
        let key = ark_groth16::VerifyingKey::<Bn254> {
            alpha_g1: point::g1("vk_alpha_1", &points.alpha)?,
            beta_g2: point::g2("vk_beta_2", &points.beta)?,
            gamma_g2: point::g2("vk_gamma_2", &points.gamma)?,
            delta_g2: point::g2("vk_delta_2", &points.delta)?,
            gamma_abc_g1: points
                .inputs
                .iter()
                .map(|input| point::g1("IC", input))
                .collect::<Result<_, _>>()?,
        };
        // snarkjs leaves gamma at the generator, and beta and delta too until someone contributes. Two
        // pairings with the same or opposite point cancel, which lets anyone solve the equation.
        let (beta, gamma, delta) = (key.beta_g2.x, key.gamma_g2.x, key.delta_g2.x);
        if beta == gamma || gamma == delta || delta == beta {
            return Err(Groth16Error::Forgeable);
        }
        Ok(Self(key.into()))
    }
}
