//! The outputs of a closing.

use std::collections::BTreeMap;

use bitcoin::{Amount, Script, ScriptBuf, TxOut};
use semel_core::Message;
use semel_engine::adapter::{NodeError, RelativeOutput};

use crate::verify::evidence::message_script;

/// The highest output number that a relative seal may ask for. The payer funds every output below it.
const MAX_RELATIVE_OUTPUT: u32 = 31;

/// The least that nodes relay in a taproot output.
pub(super) const SEAL_VALUE: Amount = Amount::from_sat(330);

pub(super) fn check_number(output: u32) -> Result<(), NodeError> {
    if output > MAX_RELATIVE_OUTPUT {
        return Err(NodeError::Local(format!(
            "a seal asks to be output {output}, and the highest allowed is {MAX_RELATIVE_OUTPUT}"
        )));
    }
    Ok(())
}

/// Puts each relative seal at its number, the message in the first free place, and `change` in the others,
/// of which there is at least one.
pub(super) fn lay_out(
    message: &Message,
    seals: &[RelativeOutput],
    change: &Script,
) -> Result<Vec<TxOut>, NodeError> {
    let mut taken = BTreeMap::new();
    for RelativeOutput { output, script } in seals {
        check_number(*output)?;
        let script = Script::from_bytes(script);
        // An OP_RETURN could displace the message, and a script that nodes do not relay would strand the closing.
        if !(script.is_p2tr() || script.is_p2wpkh() || script.is_p2wsh()) {
            return Err(NodeError::Local(format!(
                "the seal at output {output} is not a P2TR, P2WPKH or P2WSH script"
            )));
        }
        if taken.insert(*output as usize, script).is_some_and(|other| other != script) {
            return Err(NodeError::Local(format!(
                "two seals ask to be output {output}; pay them one at a time"
            )));
        }
    }
    let count = taken.keys().last().map_or(0, |highest| highest + 1).max(taken.len() + 2);
    let mut message = Some(TxOut { value: Amount::ZERO, script_pubkey: message_script(message) });
    let output = |number| match taken.get(&number) {
        Some(script) => smallest((*script).into()),
        None => message.take().unwrap_or_else(|| smallest(change.into())),
    };
    Ok((0..count).map(output).collect())
}

pub(super) fn smallest(script_pubkey: ScriptBuf) -> TxOut {
    TxOut { value: SEAL_VALUE, script_pubkey }
}
