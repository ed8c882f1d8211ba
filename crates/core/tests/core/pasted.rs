use semel_core::{codec::DecodeError, *};

/// The same text as people save, wrap and mail it.
fn variants(clean: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let narrow: Vec<_> = clean.as_bytes().chunks(11).map(|line| str::from_utf8(line).unwrap()).collect();
    let mail = format!("Hello,\n\n> {}\nThanks and regards\n", narrow.join("\n> "));
    vec![
        ("clean", clean.into()),
        ("BOM and CRLF", marked.clone().into()),
        ("UTF-16 LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 with no mark", utf16(clean, u16::to_le_bytes)),
        ("lower case", clean.to_lowercase().into()),
        ("upper case", clean.to_uppercase().into()),
        ("one line", clean.replace('\n', " ").into()),
        ("wrapped and quoted in mail", mail.into()),
        ("after Latin-1", [b"Gr\xfc\xdfe\n", clean.as_bytes()].concat()),
    ]
}

#[test]
fn armour_survives_saving_and_mailing() {
    let consignment = crate::consignment::diamond();
    for (name, file) in variants(&consignment.to_armour()) {
        assert_eq!(Consignment::read(&file, &Limits::default()).as_ref(), Ok(&consignment), "{name}");
    }
}

#[test]
fn a_line_of_any_length_survives_saving_and_mailing() {
    for length in 0..12 {
        let payload = vec![0xa5; length];
        for (name, file) in variants(&text::to_line("example", &payload)) {
            assert_eq!(text::from_line("example", &text::from_file(&file)).as_ref(), Ok(&payload), "{name}");
        }
    }
}

#[test]
fn no_typing_error_goes_unnoticed() {
    let challenge = Challenge {
        commitment: [1; 32].into(),
        amount: 2,
        audience: "door".into(),
        nonce: Hash::new([3; 32]),
        honoured_until: 4,
    };
    let line = challenge.to_string();
    assert_eq!(line.parse(), Ok(challenge));
    for offset in 0..line.len() {
        let other = if line.as_bytes()[offset] == b'a' { "b" } else { "a" };
        assert!([&line[..offset], other, &line[offset + 1..]].concat().parse::<Challenge>().is_err());
        assert!(line[..offset].parse::<Challenge>().is_err());
    }
    assert_eq!(text::from_line("invoice", &line), Err(DecodeError::Foreign("invoice")));
    assert_eq!(text::from_line("invoice", &line.replace("challenge", "invoice")), Err(DecodeError::Checksum));
}

#[test]
fn control_codes_are_shown_not_obeyed() {
    assert_eq!(text::printable("a\x1b[2J\n\u{9b}\u{202e}é"), "a\\u{1b}[2J\\n\\u{9b}\\u{202e}é");
}
