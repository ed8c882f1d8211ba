//! The files that commands are given. `-` is standard input.

use std::{
    fs::File,
    io::{self, Read, Write},
    path::Path,
};

use semel_core::{Consignment, Limits, codec::DecodeError, text};
use semel_engine::settings::Settings;

use crate::output::Failure;

fn open(path: &Path) -> io::Result<(Box<dyn Read>, u64)> {
    if path == Path::new("-") {
        return Ok((Box::new(io::stdin()), 0));
    }
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    Ok((Box::new(file), size))
}

fn unreadable(path: &Path) -> impl Fn(io::Error) -> Failure {
    move |error| Failure::usage(format!("cannot read {}: {error}", path.display()))
}

pub(crate) fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    let most = Limits::default().consignment_bytes;
    let mut bytes = Vec::new();
    open(path)
        .and_then(|(file, _)| file.take(most as u64 + 1).read_to_end(&mut bytes))
        .map_err(unreadable(path))?;
    if bytes.len() > most {
        return Err(Failure::usage(format!("{} is past the limit of {most} bytes", path.display())));
    }
    Ok(bytes)
}

/// The text of a file, however it was saved.
pub(crate) fn read_text(path: &Path) -> Result<String, Failure> {
    Ok(text::from_file(&read(path)?).into_owned())
}

/// Reads a trust file or a networks.toml.
pub(crate) fn read_settings(path: &Path) -> Result<Settings, Failure> {
    Settings::parse(&read(path)?).map_err(|error| Failure::settings(format!("{}: {error}", path.display())))
}

/// An argument that is either a value or the name of a file that holds one.
pub(crate) fn text_or_file(argument: &str) -> Result<String, Failure> {
    let path = Path::new(argument);
    if argument == "-" || path.is_file() { read_text(path) } else { Ok(argument.into()) }
}

/// Reads a consignment. One that cannot be decoded is a verdict on it, not a failure of the command.
pub(crate) fn read_consignment(path: &Path) -> Result<Result<Consignment, DecodeError>, Failure> {
    let limits = Limits::default();
    let (file, size) = open(path).map_err(unreadable(path))?;
    let mut bytes = match limits.size().check(size) {
        Ok(size) => Vec::with_capacity(size),
        Err(too_large) => return Ok(Err(too_large)),
    };
    file.take(limits.consignment_bytes as u64 + 1).read_to_end(&mut bytes).map_err(unreadable(path))?;
    Ok(Consignment::read(bytes, &limits))
}

/// Replaces a file whole or not at all. Only the user can read it.
pub(crate) fn write(path: &Path, content: &[u8]) -> Result<(), Failure> {
    let write = || {
        // Renaming over a device or a pipe would replace it rather than write to it.
        if path.metadata().is_ok_and(|existing| !existing.is_file()) {
            return std::fs::write(path, content);
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(content)?;
        file.as_file().sync_all()?;
        file.persist(path).map(drop).map_err(io::Error::from)
    };
    write().map_err(|error| Failure::new("write-failed", format!("cannot write {}: {error}", path.display())))
}
