//! A whole validation, beside the least work that its cryptography needs.

use std::{error::Error, fs, hint::black_box, num::NonZero, path::Path, thread};

use ed25519_zebra::{VerificationKeyBytes, batch};
use semel_bitcoin::verify::{BitcoinVerifier, HeaderChain, Params};
use semel_core::{Consignment, Hash, Limits, SecretKey, SignatureScheme};
use semel_engine::{Known, Options, Plan, Trust};
use sha2::{Digest, Sha256};

const CONFIRMATIONS: NonZero<u32> = NonZero::new(6).unwrap();
const BLOCKS_HASHED_PER_HOP: usize = 100;

type Signed = (VerificationKeyBytes, ed25519_zebra::Signature);

pub(crate) fn compare(folder: &Path) -> Result<(), Box<dyn Error>> {
    let (file, headers) =
        (fs::read(folder.join("history.consignment"))?, fs::read(folder.join("bitcoin.headers"))?);
    let hops = Consignment::read(&file, &Limits::default())?.steps().len();
    let load = || {
        let mut chain = HeaderChain::from_genesis(Params::regtest());
        chain.extend(&headers).expect("the headers are valid");
        Trust::new().with(BitcoinVerifier::new(chain.into(), CONFIRMATIONS, "a file"))
    };
    let trust = load();
    let validate = |file: Vec<u8>, trust: &Trust, threads: usize| {
        let mut options = Options::default();
        options.threads = threads.try_into().expect("at least one thread");
        let history = Consignment::read(file, &Limits::default()).expect("the history decodes");
        assert!(Plan::new(&history, &Known::new()).judge(trust, &options).verdict.accepted().is_some());
        Ok(history)
    };
    let signed = (0..hops).map(|_| sign()).collect::<Result<Vec<_>, _>>()?;
    // The floor has no use for the file, and hands it back so as not to be timed freeing it.
    let floor_on_one = |file| {
        floor(&signed);
        Err(file)
    };
    let floor_on_two = |file| {
        let (first, second) = signed.split_at(hops / 2);
        thread::scope(|scope| {
            scope.spawn(|| floor(first));
            floor(second);
        });
        Err(file)
    };

    let [one, two, with_headers, floor_one, floor_two] = crate::race(
        &file,
        [
            &|file| validate(file, &trust, 1),
            &|file| validate(file, &trust, 2),
            &|file| validate(file, &load(), 1),
            &floor_on_one,
            &floor_on_two,
        ],
    );
    println!(
        "{hops} hops, one thread: Semel {one:.2} ms, floor {floor_one:.2} ms, ratio {:.2}",
        one / floor_one
    );
    println!("{hops} hops, one thread, checking the headers too: Semel {with_headers:.2} ms");
    println!(
        "{hops} hops, two threads: Semel {two:.2} ms (gain {:.2}), floor {floor_two:.2} ms (gain {:.2})",
        one / two,
        floor_one / floor_two
    );
    Ok(())
}

fn sign() -> Result<Signed, Box<dyn Error>> {
    let key = SecretKey::generate(SignatureScheme::Ed25519, &mut rand::rng());
    Ok((key.public_key().as_bytes().try_into().map_err(|_| "not a key")?, key.sign(&Hash::ZERO).0.into()))
}

fn floor(signed: &[Signed]) {
    let mut batch = batch::Verifier::new();
    signed.iter().for_each(|(key, signature)| batch.queue((*key, *signature, Hash::ZERO.as_bytes())));
    assert!(batch.verify(rand::rng()).is_ok());
    black_box((0..signed.len() * BLOCKS_HASHED_PER_HOP).fold([0; 32], |hash, _| Sha256::digest(hash).into()));
}
