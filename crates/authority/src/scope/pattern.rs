//! Wildcards. Matching only ever goes back to the latest star, so it takes at most `pattern × text` steps.

/// Whether `text` fits `pattern`, where a star stands for any run of items.
fn fits<P, T>(
    mut pattern: P,
    mut text: T,
    is_star: impl Fn(&P::Item) -> bool,
    accepts: impl Fn(&P::Item, &T::Item) -> bool,
) -> bool
where
    P: Iterator + Clone,
    T: Iterator + Clone,
{
    let mut after_star: Option<(P, T)> = None;
    loop {
        let wanted = pattern.next();
        if wanted.as_ref().is_some_and(&is_star) {
            after_star = Some((pattern.clone(), text.clone()));
            continue;
        }
        match (wanted, text.next()) {
            (None, None) => return true,
            (Some(wanted), Some(found)) if accepts(&wanted, &found) => {}
            _ => {
                let Some((rest, unmatched)) = &mut after_star else { return false };
                if unmatched.next().is_none() {
                    return false;
                }
                (pattern, text) = (rest.clone(), unmatched.clone());
            }
        }
    }
}

/// Whether a tool's or host's name fits, whatever its case.
pub(crate) fn matches_name(pattern: &str, name: &str) -> bool {
    fits(pattern.bytes(), name.bytes(), |byte| *byte == b'*', u8::eq_ignore_ascii_case)
}

#[derive(Clone, Copy, PartialEq)]
enum Segment<'a> {
    /// `**`: any number of segments.
    Many,
    /// Follows a final `**`, which stands for at least one segment.
    Any,
    Glob(&'a str),
}

fn segments(path: &str) -> impl Iterator<Item = Segment<'_>> + Clone {
    let written = path.split('/').map(|text| if text == "**" { Segment::Many } else { Segment::Glob(text) });
    written.chain((path == "**" || path.ends_with("/**")).then_some(Segment::Any))
}

/// Whether `parent` matches every path that `child` does. A wildcard of the child needs one in the parent.
pub(crate) fn covers_path(parent: &str, child: &str) -> bool {
    let accepts = |parent: &Segment, child: &Segment| match (*parent, *child) {
        (_, Segment::Many) => false,
        (Segment::Any, _) => true,
        (Segment::Glob(parent), Segment::Glob(child)) if !child.is_empty() => {
            fits(parent.bytes(), child.bytes(), |byte| *byte == b'*', u8::eq)
        }
        (parent, child) => parent == child,
    };
    fits(segments(parent), segments(child), |segment| *segment == Segment::Many, accepts)
}

/// Says why a path cannot be matched safely.
pub(crate) fn check_path(path: &str) -> Result<(), &'static str> {
    let climbs = |path: &str| path.split(['/', '?', '#', ';']).any(|segment| matches!(segment, "." | ".."));
    let decoded = || path.to_ascii_lowercase().replace("%2e", ".").replace("%2f", "/").replace("%5c", "/");
    if path.contains("**") && path.split('/').any(|segment| segment != "**" && segment.contains("**")) {
        Err("has `**` inside a segment")
    } else if path.contains(['.', '%']) && climbs(&decoded()) {
        Err("has a `.` or `..` segment, which could lead out of a pattern")
    } else {
        Ok(())
    }
}
