//! Runs the user's program for each execution proof.

use std::{
    env,
    error::Error,
    io::Write,
    path::PathBuf,
    process::{Command, Stdio},
};

use semel_core::{Commitment, OpId, text};
use semel_engine::adapter::async_trait;
use semel_groth16::{Proof, PublicInputs};

type Fault = Box<dyn Error + Send + Sync>;

/// It reads the public inputs as JSON, and writes a proof in snarkjs's JSON.
#[derive(Clone)]
pub(super) struct Program(pub(super) PathBuf);

impl Program {
    fn run(&self, inputs: &str) -> Result<Vec<u8>, Fault> {
        let mut command = Command::new(&self.0);
        // Several of them hold secrets, and a prover needs none.
        for (name, _) in env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SEMEL_")) {
            command.env_remove(name);
        }
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        if let Some(mut stdin) = child.stdin.take() {
            // A prover that ends without reading is judged by its status and its output.
            let _ = stdin.write_all(inputs.as_bytes());
        }
        let output = child.wait_with_output()?;
        if !output.status.success() {
            return Err(format!("it ended with {}", output.status).into());
        }
        Ok(Proof::from_snarkjs(&text::from_file(&output.stdout))?.to_bytes())
    }
}

#[async_trait]
impl semel_wallet::Prover for Program {
    async fn prove(&self, commitment: Commitment, transition: OpId) -> Result<Vec<u8>, Fault> {
        let (program, inputs) = (self.clone(), PublicInputs::new(&commitment, &transition).to_json());
        let proof = tokio::task::spawn_blocking(move || program.run(&inputs)).await?;
        proof.map_err(|fault| format!("{}: {fault}", self.0.display()).into())
    }
}
