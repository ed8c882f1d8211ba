//! Looking at rights.

use std::{collections::BTreeMap, path::PathBuf};

use semel_authority::Policy;
use semel_core::{Consignment, Genesis, Hash, ProofScope, Right, text};
use semel_wallet::{RightInfo, RightStatus, Wallet};
use serde_json::{Value, json};

use super::{arguments, unlock, view};
use crate::{
    files,
    output::{CommandResult, Failure, Outcome, Status},
    report::network_name,
    shell::Shell,
};

#[derive(clap::Args)]
pub(crate) struct List {
    /// Only this issuance
    commitment: Option<String>,
    /// Show spent rights too; JSON always has them
    #[arg(long)]
    all: bool,
}

impl List {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        let wallet = unlock::open(shell).await?;
        let mut rights = wallet.rights().await?;
        if let Some(commitment) = &self.commitment {
            let commitment = arguments::commitment(&wallet, commitment).await?;
            rights.retain(|right| right.commitment == commitment);
        }
        let mut issuances = BTreeMap::<_, Vec<_>>::new();
        for right in rights.iter().filter(|right| self.all || right.status != RightStatus::Spent) {
            issuances.entry((&right.name, right.commitment)).or_default().push(right);
        }
        let (mut sheets, mut balances, mut essential) = (Vec::new(), Vec::new(), Vec::new());
        for ((name, commitment), rights) in issuances {
            let total = |status| {
                let with_status = rights.iter().filter(|right| right.status == status);
                with_status.map(|right| right.amount).fold(0, u64::saturating_add)
            };
            let (held, pending) = (total(RightStatus::Held), total(RightStatus::Pending));
            let mut rows =
                vec![("commitment", commitment.to_string()), ("issuer", rights[0].issuer.to_string())];
            rows.extend(rights.iter().map(|right| ("right", view::right_line(&wallet, right))));
            sheets.push(view::sheet(
                &format!("\"{}\": {held} held, {pending} pending", text::printable(name)),
                &rows,
            ));
            balances.push(json!({ "commitment": commitment, "held": held, "pending": pending }));
            essential.push(format!("{commitment} {held}"));
        }
        let rights: Vec<_> = rights.iter().map(|right| view::right_json(&wallet, right)).collect();
        let text = if sheets.is_empty() { "no rights".into() } else { sheets.join("\n") };
        Ok(Outcome::done(json!({ "rights": rights, "balances": balances }), text, essential.join("\n")))
    }
}

/// The right with this id, or the unspent ones of the issuance with this commitment.
async fn find(wallet: &Wallet, argument: &str) -> Result<(RightInfo, Vec<RightInfo>), Failure> {
    let mut rights = wallet.rights().await?;
    let ids = rights.iter().flat_map(|right| [right.id.0, right.commitment.0]);
    let id: Hash = arguments::resolve("right's id or commitment", argument, ids)?;
    rights
        .retain(|right| right.id.0 == id || (right.commitment.0 == id && right.status != RightStatus::Spent));
    rights.sort_by_key(|right| right.status != RightStatus::Held);
    let none =
        || Failure::new("unknown-right", format!("this wallet has no right {id}, and none of that issuance"));
    let (first, others) = rights.split_first().ok_or_else(none)?;
    Ok((first.clone(), others.into()))
}

pub(super) async fn show(shell: &Shell, argument: &str) -> CommandResult {
    let wallet = unlock::open(shell).await?;
    let (info, others) = find(&wallet, argument).await?;
    let signed = match info.status {
        RightStatus::Held => Some(wallet.right(info.id).await?),
        _ => None,
    };
    let genesis = wallet.terms(info.commitment).await?;
    let mut rows = terms_facts(&wallet, &genesis);
    rows.push(("owner", info.owner.to_string()));
    rows.push(("state root", info.output.operation.to_string()));
    let bytes = signed.as_ref().map(|right| hex::encode(right.to_canonical_bytes()));
    rows.extend(bytes.clone().map(|bytes| ("bytes", bytes)));
    rows.extend(others.iter().map(|other| ("also", view::right_line(&wallet, other))));

    let mut json = view::right_json(&wallet, &info);
    json["terms"] = terms_json(&wallet, &genesis);
    json["right"] = signed.as_ref().map(right_json).into();
    json["bytes"] = bytes.clone().into();
    json["others"] = others.iter().map(|other| other.id.to_string()).collect();
    Ok(Outcome::done(json, view::sheet(&view::right_line(&wallet, &info), &rows), bytes.unwrap_or_default()))
}

pub(super) fn terms_json(wallet: &Wallet, genesis: &Genesis) -> Value {
    let terms = genesis.terms();
    json!({
        "commitment": genesis.commitment(),
        "name": terms.name,
        "description": terms.description,
        "issuer": terms.issuer,
        "metadata": terms.metadata.map(|hash| hash.to_string()),
        "networks": terms.networks.iter().map(|id| network_name(wallet.networks(), id)).collect::<Vec<_>>(),
        "divisible": terms.rules.divisible,
        "transferable": terms.rules.transferable,
        "proves": proves(genesis),
        "not_before": terms.use_rules.not_before,
        "expires_at": terms.use_rules.expires_at,
        "policy": policy(genesis),
    })
}

pub(super) fn terms_facts(wallet: &Wallet, genesis: &Genesis) -> Vec<(&'static str, String)> {
    let terms = genesis.terms();
    let networks: Vec<_> = terms.networks.iter().map(|id| network_name(wallet.networks(), id)).collect();
    let facts = [
        ("name", Some(format!("\"{}\"", terms.name))),
        ("description", Some(terms.description.clone()).filter(|text| !text.is_empty())),
        ("issuer", Some(terms.issuer.to_string())),
        ("commitment", Some(genesis.commitment().to_string())),
        ("networks", Some(networks.join(", "))),
        ("rule", (!terms.rules.divisible).then(|| "indivisible".into())),
        ("rule", (!terms.rules.transferable).then(|| "only the issuer can pass it on".into())),
        ("rule", proves(genesis).map(|what| format!("{what} need an execution proof"))),
        ("not before", terms.use_rules.not_before.map(view::time)),
        ("expires", terms.use_rules.expires_at.map(view::time)),
        ("policy", policy(genesis).map(|policy| policy.to_string())),
    ];
    facts.into_iter().filter_map(|(label, value)| Some((label, value?))).collect()
}

fn proves(genesis: &Genesis) -> Option<&'static str> {
    let rule = genesis.terms().rules.execution.as_ref()?;
    Some(if rule.scope == ProofScope::Redemptions { "redemptions" } else { "transitions" })
}

fn policy(genesis: &Genesis) -> Option<Value> {
    let rules = Some(&genesis.terms().use_rules).filter(|rules| !rules.policy.is_empty())?;
    Some(
        Policy::of_terms(rules)
            .map_or_else(|error| json!({ "unreadable": error.to_string() }), |policy| json!(policy)),
    )
}

fn right_json(right: &Right) -> Value {
    json!({
        "id": right.id.to_string(),
        "commitment": right.commitment.to_string(),
        "owner": hex::encode(&right.owner.owner),
        "scheme": right.owner.scheme.map(|scheme| format!("{scheme:?}").to_lowercase()),
        "proof": hex::encode(&right.owner.proof),
        "salt": hex::encode(&right.salt),
        "nullifier": right.nullifier.map(|hash| hash.to_string()),
        "state_root": right.state_root.map(|hash| hash.to_string()),
        "execution_proof": right.execution_proof.as_ref().map(hex::encode),
    })
}

pub(super) fn decode(argument: &str) -> CommandResult {
    let path = std::path::Path::new(argument);
    let given = if argument == "-" || path.is_file() { files::read(path)? } else { argument.into() };
    let digits: String = text::from_file(&given).split_whitespace().collect();
    let right = Right::from_canonical_bytes(&text::from_hex(&digits).unwrap_or(given))
        .map_err(|error| Failure::new("unreadable", error))?;

    let (mut json, fault) = (right_json(&right), right.verify().err().map(|error| error.to_string()));
    let fields = json.as_object().into_iter().flatten();
    let rows: Vec<_> =
        fields.filter_map(|(label, value)| Some((label.as_str(), value.as_str()?.to_owned()))).collect();
    let text =
        view::sheet(fault.as_deref().unwrap_or("well formed and signed; that alone proves no title"), &rows);
    let status = if fault.is_none() { Status::Done } else { Status::Failed };
    (json["valid"], json["fault"]) = (fault.is_none().into(), fault.into());
    Ok(Outcome::done(json, text, right.id).with_status(status))
}

#[derive(clap::Args)]
pub(crate) struct Export {
    /// The right's id, or the commitment of an issuance that the wallet holds
    id: String,
    #[command(flatten)]
    to: Destination,
}

impl Export {
    pub(super) async fn run(self, shell: &Shell) -> CommandResult {
        let wallet = unlock::open(shell).await?;
        let (right, _) = find(&wallet, &self.id).await?;
        self.to.write(&wallet, &wallet.export(right.id).await?)
    }
}

/// Where an exported consignment goes.
#[derive(clap::Args)]
pub(crate) struct Destination {
    /// The file to write [default: print it as text]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Write the file as text, for pasting into mail or chat
    #[arg(long, alias = "armor")]
    armour: bool,
}

impl Destination {
    pub(super) fn write(&self, wallet: &Wallet, consignment: &Consignment) -> CommandResult {
        let Some(path) = &self.out else {
            let armour = consignment.to_armour();
            return Ok(Outcome::done(json!({ "consignment": armour }), &armour, &armour));
        };
        wallet.write_file(
            path,
            &if self.armour { consignment.to_armour().into() } else { consignment.to_bytes() },
        )?;
        let file = path.display().to_string();
        Ok(Outcome::done(json!({ "file": file }), format!("wrote {file}"), file))
    }
}
