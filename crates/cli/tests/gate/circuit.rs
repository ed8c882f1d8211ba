//! The example circuit, set up and proven by snarkjs.

use std::{
    io::Write,
    path::PathBuf,
    process::{Command, Output, Stdio},
};

use semel_core::{Commitment, OpId};
use semel_groth16::{Proof, PublicInputs, VerifyingKey};
use semel_test_support::repository;
use tempfile::TempDir;

/// A folder that `setup.js` filled.
pub(crate) struct Circuit(TempDir);

pub(crate) fn script(name: &str) -> PathBuf {
    repository().join("examples/secret-knowledge").join(name)
}

impl Circuit {
    pub(crate) fn set_up() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let setup = Command::new("snarkjs-node").arg(script("setup.js")).arg(folder.path()).output();
        let setup = setup.expect("tests/tools/snarkjs.sh installs snarkjs-node");
        assert!(setup.status.success(), "{setup:?}");
        Self(folder)
    }

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn key(&self) -> Vec<u8> {
        let json = std::fs::read_to_string(self.file("verification_key.json")).unwrap();
        VerifyingKey::from_snarkjs(&json).unwrap().to_bytes()
    }

    pub(crate) fn run_prover(&self, commitment: &Commitment, transition: &OpId) -> Output {
        let mut command = Command::new("snarkjs-node");
        command.arg(script("prove.js")).env("CIRCUIT", self.0.path());
        let mut prover =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let inputs = PublicInputs::new(commitment, transition).to_json();
        prover.stdin.take().unwrap().write_all(inputs.as_bytes()).unwrap();
        prover.wait_with_output().unwrap()
    }

    pub(crate) fn prove(&self, commitment: &Commitment, transition: &OpId) -> Vec<u8> {
        let output = self.run_prover(commitment, transition);
        assert!(output.status.success(), "{output:?}");
        Proof::from_snarkjs(str::from_utf8(&output.stdout).unwrap()).unwrap().to_bytes()
    }
}
