use semel_core::codec::DecodeError;

/// Why a key or proof is refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Groth16Error {
    /// The text is not what snarkjs writes for Groth16 over BN254.
    #[error("it is not snarkjs's JSON for Groth16 over bn128: {0}")]
    Json(String),
    /// The bytes have the wrong length or version.
    #[error(transparent)]
    Encoding(#[from] DecodeError),
    /// One of its points is not usable.
    #[error("its point {name} {fault}")]
    Point {
        /// The point, as snarkjs names it.
        name: &'static str,
        /// What is wrong with it.
        fault: PointFault,
    },
    /// The circuit takes other public inputs than Semel's.
    #[error("its circuit has {0} public signals, and should have 4: commitment[2], then transition[2]")]
    PublicInputCount(usize),
    /// Two of beta, gamma and delta are equal or opposite.
    #[error("anyone could forge proofs for it; contribute to both phases of its ceremony first")]
    Forgeable,
    /// The pairing equation does not hold.
    #[error("it does not prove this transition under the pinned key")]
    NotProven,
}

/// What is wrong with a point.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PointFault {
    /// A coordinate is not the one spelling of a number below the field's modulus.
    #[error("has a coordinate that is not a canonical field element")]
    NonCanonical,
    /// No honest key or proof has this point, and in a key it would leave an input unbound.
    #[error("is the point at infinity")]
    Infinity,
    /// The coordinates do not satisfy the curve's equation.
    #[error("is not on the curve")]
    OffCurve,
    /// It is on the curve but has another order.
    #[error("is not in the prime-order subgroup")]
    OffSubgroup,
}

impl PointFault {
    pub(crate) fn at(self, name: &'static str) -> Groth16Error {
        Groth16Error::Point { name, fault: self }
    }
}
