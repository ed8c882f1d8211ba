//! A validation report as text and JSON.

use semel_core::{Consignment, NetworkId, text::printable};
use semel_engine::{Accepted, NetworkReport, Networks, Report, Verdict};
use serde_json::{Value, json};

use crate::output::{Outcome, Status};

/// What the user calls a network, or else its id.
pub(crate) fn network_name(networks: &Networks, id: &NetworkId) -> String {
    networks.get(id).map_or_else(|| id.to_string(), |followed| printable(&followed.settings.name))
}

/// `consignment` is none if the file could not be decoded.
pub(crate) fn outcome(report: &Report, consignment: Option<&Consignment>, networks: &Networks) -> Outcome {
    let status = match report.verdict {
        Verdict::Accepted(_) => Status::Done,
        Verdict::Rejected(_) => Status::Failed,
        Verdict::Pending(_) => Status::Pending,
    };
    Outcome::done(
        to_json(report, consignment, networks),
        to_text(report, consignment, networks),
        report.verdict.as_str(),
    )
    .with_status(status)
}

fn to_json(report: &Report, consignment: Option<&Consignment>, networks: &Networks) -> Value {
    let genesis = consignment.map(Consignment::genesis);
    let accepted = report.verdict.accepted();
    let network = |network: &NetworkReport| {
        json!({
            "name": networks.get(&network.network).map(|followed| &followed.settings.name),
            "chain": network.network.chain(),
            "id": network.network,
            "enforcement": network.enforcement.map(|enforcement| enforcement.to_string()),
            "evidence": network.level.map(|level| level.to_string()),
            "anchor": network.anchor.map(|anchor| json!({ "height": anchor.height, "id": anchor.id.to_string() })),
            "anchor_source": network.anchor_source,
        })
    };
    let holdings = accepted.into_iter().flat_map(Accepted::holdings).map(|holding| {
        json!({
            "right": holding.right_id().to_string(),
            "amount": holding.assignment().amount,
            "owner": holding.assignment().owner,
            "network": network_name(networks, holding.network()),
        })
    });
    json!({
        "verdict": report.verdict.as_str(),
        "reason": report.verdict.finding().map(|finding| json!({
            "code": finding.reason.code.as_str(),
            "message": finding.reason.message,
            "operation": finding.operation,
            "position": finding.position,
            "input": finding.input,
        })),
        "operations": report.operations,
        "checked": { "transitions": report.work.transitions, "closings": report.work.closings },
        "networks": report.networks.iter().map(network).collect::<Vec<_>>(),
        "commitment": genesis.map(|genesis| genesis.commitment()),
        "issuer": genesis.map(|genesis| genesis.terms().issuer),
        "name": genesis.map(|genesis| &genesis.terms().name),
        "state_root": consignment.map(Consignment::tip),
        "delivered": holdings.collect::<Vec<_>>(),
        "redeemed": accepted.and_then(Accepted::redeemed).map(|redeemed| json!({
            "amount": redeemed.redemption().amount,
            "audience": redeemed.redemption().audience,
            "challenge": redeemed.redemption().challenge.to_string(),
            "presenter": redeemed.presenter(),
        })),
    })
}

fn to_text(report: &Report, consignment: Option<&Consignment>, networks: &Networks) -> String {
    let mut lines = vec![match report.verdict.finding() {
        None => report.verdict.as_str().to_owned(),
        Some(finding) => format!("{}: {}", report.verdict.as_str(), printable(&finding.to_string())),
    }];
    lines.extend(
        facts(report, consignment, networks).iter().map(|(label, value)| format!("  {label:<11} {value}")),
    );
    lines.join("\n")
}

/// What a person should see beside the verdict, as labels and printable values.
pub(crate) fn facts(
    report: &Report,
    consignment: Option<&Consignment>,
    networks: &Networks,
) -> Vec<(&'static str, String)> {
    let mut facts = Vec::new();
    let mut row = |label, value| facts.push((label, value));
    if let Some(genesis) = consignment.map(Consignment::genesis) {
        row("name", format!("\"{}\"", printable(&genesis.terms().name)));
        row("issuer", genesis.terms().issuer.to_string());
        row("commitment", genesis.commitment().to_string());
        row("operations", report.operations.to_string());
        let kinds: Vec<_> =
            genesis.terms().networks.iter().filter_map(|id| networks.is_production(id)).collect();
        if kinds.contains(&true) && kinds.contains(&false) {
            row("warning", "the terms mix production and test networks, so wallets refuse them".into());
        }
    }
    let accepted = report.verdict.accepted();
    for holding in accepted.into_iter().flat_map(Accepted::holdings) {
        let (assignment, network) = (holding.assignment(), network_name(networks, holding.network()));
        row("delivers", format!("{} on {network} to {}", assignment.amount, assignment.owner));
    }
    if let Some(redemption) = accepted.and_then(Accepted::redeemed).map(|redeemed| redeemed.redemption()) {
        row("redeems", format!("{} for \"{}\"", redemption.amount, printable(&redemption.audience)));
    }
    for network in &report.networks {
        row("network", format!("{}: {}", network_name(networks, &network.network), describe(network)));
    }
    facts
}

fn describe(network: &NetworkReport) -> String {
    let (Some(enforcement), Some(source)) = (network.enforcement, &network.anchor_source) else {
        return "no anchors".into();
    };
    let evidence = match (network.level, network.anchor) {
        (Some(level), Some(anchor)) => format!("{level} up to height {}", anchor.height),
        _ => "nothing confirmed".into(),
    };
    format!("{enforcement}, {evidence}, anchors from {}", printable(source))
}
