//! `Right::verify`, beside the crate whose bytes it shares.

use std::error::Error;

use semel_core::{Hash, OwnershipProof, Right, SecretKey, SignatureScheme};

const RIGHTS: usize = 1000;

pub(crate) fn compare() -> Result<(), Box<dyn Error>> {
    for scheme in [SignatureScheme::Ed25519, SignatureScheme::Secp256k1] {
        let right = |_| {
            let (key, commitment) =
                (SecretKey::generate(scheme, &mut rand::rng()), Hash::new(rand::random()));
            Right::new(commitment, OwnershipProof::sign(&key, &commitment), &[7; 36])
        };
        let ours: Vec<_> = (0..RIGHTS).map(right).collect();
        let theirs = ours
            .iter()
            .map(|right| csv_adapter_core::Right::from_canonical_bytes(&right.to_canonical_bytes()));
        let theirs = theirs.collect::<Result<Vec<_>, _>>().map_err(|error| format!("{error:?}"))?;

        let [single, batch, peer] = crate::race(
            &(),
            [
                &|()| assert!(ours.iter().all(|right| right.verify().is_ok())),
                &|()| assert!(Right::verify_batch(&ours).iter().all(Result::is_ok)),
                &|()| assert!(theirs.iter().all(|right| right.verify().is_ok())),
            ],
        );
        println!(
            "{RIGHTS} {scheme:?} rights: Semel {single:.1} ms, in a batch {batch:.1} ms, csv-adapter-core {peer:.1} ms"
        );
    }
    Ok(())
}
