use core::fmt;

/// How much a reader is willing to take on. These are local: a file past one is not thereby wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes in a consignment's file, binary or armoured.
    pub consignment_bytes: usize,
    /// Operations in a consignment, the terms included.
    pub operations: usize,
    /// Inputs of one transition.
    pub inputs: usize,
    /// Outputs of one operation.
    pub outputs: usize,
    /// Bytes in a name, a description, an audience or a locator.
    pub text_bytes: usize,
    /// Networks listed in the terms.
    pub networks: usize,
    /// Bytes in a policy, a grant chain, a verifying key or an execution proof.
    pub attachment_bytes: usize,
    /// Evidence records of one input.
    pub records: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            consignment_bytes: 256 << 20,
            operations: 1_000_000,
            inputs: 4096,
            outputs: 4096,
            text_bytes: 4096,
            networks: 256,
            attachment_bytes: 1 << 20,
            records: 128,
        }
    }
}

impl Limits {
    pub(crate) fn text(&self) -> Limit {
        Limit::new("bytes in a text field", self.text_bytes)
    }

    pub(crate) fn attachment(&self) -> Limit {
        Limit::new("bytes in a policy, grant, key or proof", self.attachment_bytes)
    }

    pub(crate) fn input_count(&self) -> Limit {
        Limit::new("inputs in one transition", self.inputs)
    }

    pub(crate) fn output_count(&self) -> Limit {
        Limit::new("outputs in one operation", self.outputs)
    }

    /// The limit on a consignment's size, for a caller that checks a file before reading it.
    pub fn size(&self) -> Limit {
        Limit::new("bytes in a consignment", self.consignment_bytes)
    }
}

/// One named bound, so that a refusal can say which it was.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limit {
    /// What is counted, as in "inputs in one transition".
    pub of: &'static str,
    /// The largest count allowed.
    pub most: usize,
}

impl Limit {
    /// At most `most` of what `of` names.
    pub const fn new(of: &'static str, most: usize) -> Self {
        Self { of, most }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.most, self.of)
    }
}
