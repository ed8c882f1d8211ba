//! Saved and pasted text: armour, challenges and settings.
#![no_main]

use semel_core::{Challenge, Consignment, Limits, text};
use semel_engine::settings::Settings;

libfuzzer_sys::fuzz_target!(init: seed(), |input: &[u8]| run(input));

fn seed() {
    for (folder, history) in semel_fuzz::histories() {
        let trust = std::fs::read(folder.join("trust.toml")).unwrap_or_default();
        [history.to_armour().into_bytes(), trust]
            .iter()
            .filter(|file| file.len() < 2048)
            .for_each(semel_fuzz::seed);
    }
}

fn run(input: &[u8]) {
    let limits = Limits::default();
    if let Ok(history) = Consignment::read(input, &limits) {
        assert_eq!(Consignment::read(history.to_armour().as_bytes(), &limits), Ok(history));
    }
    let line = text::to_line("challenge", input);
    assert_eq!(text::from_line("challenge", &line).as_deref(), Ok(input));
    if let Ok(challenge) = line.parse::<Challenge>() {
        assert_eq!(challenge.to_string(), line);
    }
    assert!(!text::printable(&text::from_file(input)).contains(char::is_control));
    let _ = Settings::parse(input);
}
