//! An invoice's text.

use semel_core::{
    Hash, OpId, Payee, PublicKey, SecretKey,
    codec::{DecodeError, Reader},
    text,
};
use semel_engine::adapter::RelativeOutput;
use semel_wallet::{Invoice, Mailbox};

pub(crate) fn off_curve_key() -> PublicKey {
    let key = |first| Reader::whole(&[&[2, first][..], &[0; 31]].concat(), PublicKey::read).ok();
    (2..).filter_map(key).find(|key| !key.is_on_curve()).unwrap()
}

/// It has every optional field.
pub(crate) fn sample() -> Invoice {
    let owner = SecretKey::ed25519(&[1; 32]).public_key();
    let mut invoice = Invoice::new(
        Payee { owner, network: "bitcoin:0102".parse().unwrap(), seal: [3; 32].into() },
        2_000_000_000,
    );
    (invoice.commitment, invoice.amount) = (Some([4; 32].into()), Some(300));
    invoice.relative = Some(RelativeOutput { output: 1, script: vec![0x51, 5] });
    invoice.mailbox = Some(Mailbox { url: "https://relayer.example".into(), key: vec![6; 32] });
    invoice.known_roots = vec![OpId(Hash::new([7; 32]))];
    invoice
}

#[test]
fn it_reads_the_same_however_it_was_pasted() {
    let line = sample().to_string();
    let wrapped: Vec<_> = line.as_bytes().chunks(40).map(|chunk| str::from_utf8(chunk).unwrap()).collect();
    let mail =
        format!("Hello,\r\n\r\nplease pay this:\r\n> {}\r\n\r\nThanks again\r\n", wrapped.join("\r\n> "));
    let utf16: Vec<_> =
        "\u{feff}".encode_utf16().chain(mail.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    for pasted in
        [line.to_uppercase(), format!("\u{feff}{line}\n"), text::from_file(&utf16).into(), mail, line]
    {
        assert_eq!(pasted.parse(), Ok(sample()), "{pasted}");
    }
}

#[test]
fn no_mistyped_character_goes_unnoticed() {
    let line = sample().to_string();
    for position in 0..line.len() {
        let mut mistyped = line.clone();
        mistyped
            .replace_range(position..=position, if &line[position..=position] == "q" { "r" } else { "q" });
        assert!(mistyped.parse::<Invoice>().is_err(), "{position}");
        assert!(line[..position].parse::<Invoice>().is_err(), "{position}");
    }
}

#[test]
fn a_bad_key_or_a_newer_version_is_named() {
    let mut keyless = sample();
    keyless.payee.owner = off_curve_key();
    assert_eq!(keyless.to_string().parse::<Invoice>(), Err(DecodeError::InvalidKey));

    let payload = text::from_line("invoice", &sample().to_string()).unwrap();
    let altered = |start: &[u8]| {
        text::to_line("invoice", &[start, &payload[start.len()..]].concat()).parse::<Invoice>()
    };
    assert_eq!(altered(&[&[1, 2, 1][..], &[0; 31]].concat()), Err(DecodeError::InvalidKey));
    assert_eq!(altered(&[2]), Err(DecodeError::NewerVersion { found: 2, supported: 1 }));
}
