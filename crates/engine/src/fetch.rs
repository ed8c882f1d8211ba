//! The fetch step: asks the user's nodes for anchors, and for evidence where the consignment's falls short.

use futures_util::future::join_all;
use semel_core::{Consignment, Record};

use crate::{
    Finding, Known, Networks, Options, Plan, Report, Trust, Verdict,
    adapter::NodeError,
    judge::Signatures,
    plan::{OldAnchors, Site},
    trust::node_failure,
};

/// A relative seal can be looked up only once its parent's closing has been found, so one round may not do.
const GATHERING_ROUNDS: usize = 3;

impl Networks {
    /// Validates with the anchors in the settings and on disk. No node is asked.
    pub fn validate_offline(&self, consignment: &Consignment, known: &Known, options: &Options) -> Report {
        Plan::new(consignment, known).judge(&self.offline_trust(), options)
    }

    /// Validates against the user's nodes, and against the settings for a network that has no node.
    ///
    /// Evidence that is missing, not final or on another branch is replaced in `consignment` by what the
    /// nodes have now. Keep and forward that copy.
    pub async fn validate(&self, consignment: &mut Consignment, known: &Known, options: &Options) -> Report {
        let (mut rounds_left, mut signatures) = (GATHERING_ROUNDS, Signatures::Unchecked);
        loop {
            let mut plan = Plan::new(consignment, known);
            let mut trust = self.fetch_anchors(&plan).await;
            if plan.is_outdated(&trust) {
                plan = Plan::with(consignment, known, OldAnchors::Ignore);
                trust = self.fetch_anchors(&plan).await;
            }
            let mut report = plan.judge_as_planned(&trust, options, signatures);
            if rounds_left == 0 {
                return report;
            }
            rounds_left -= 1;

            let (fresh, failure) = self.gather(&plan, &trust, &report.unsettled).await;
            if fresh.is_empty() {
                if let Some(finding) = failure {
                    report.verdict = Verdict::Pending(finding);
                    report.awaits_only_tip = false;
                }
                return report;
            }
            // Only a pending verdict leaves anything to gather, and a bad signature would have outranked it.
            signatures = Signatures::FoundValid;
            for (site, evidence) in fresh {
                consignment.spends_mut(site.step)[site.input].evidence = evidence;
            }
        }
    }

    async fn fetch_anchors(&self, plan: &Plan<'_>) -> Trust {
        let mut requests = Vec::new();
        for (_, id, network) in plan.each_network().filter(|_| plan.broken.is_none()) {
            let Some(followed) = self.get(id) else { continue };
            requests.push(async move {
                match followed.network.node() {
                    Some(node) => (id, node.verifier(&plan.wanted_of(network)).await),
                    None => (id, followed.network.offline_verifier()),
                }
            });
        }
        let mut trust = Trust::new();
        for (id, verifier) in join_all(requests).await {
            trust.set(id, verifier);
        }
        trust
    }

    /// New evidence for the unsettled inputs, and the first failure of a node.
    async fn gather(
        &self,
        plan: &Plan<'_>,
        trust: &Trust,
        unsettled: &[Site],
    ) -> (Vec<(Site, Vec<Record>)>, Option<Finding>) {
        let mut requests = Vec::new();
        for (_, id, network) in plan.each_network() {
            let inputs = network.inputs.iter().filter(|input| unsettled.binary_search(&input.site).is_ok());
            let (sites, claims): (Vec<_>, Vec<_>) =
                inputs.map(|input| (input.site, plan.claim(input))).unzip();
            let node = self.get(id).and_then(|followed| followed.network.node());
            let (Some(node), Some(&first), Ok(_)) = (node, sites.first(), trust.verifier(id)) else {
                continue;
            };
            requests.push(async move {
                let failed = |error| Finding::at_input(plan.consignment, first, node_failure(id, &error));
                let answers = node.gather(&claims).await.map_err(failed)?;
                if answers.len() != claims.len() {
                    return Err(failed(NodeError::BadReply("not every seal was answered".into())));
                }
                let answers = sites.into_iter().zip(claims).zip(answers);
                let changed = answers.filter_map(|((site, claim), new)| {
                    Some((site, new.filter(|new| new != claim.evidence)?))
                });
                Ok(changed.collect::<Vec<_>>())
            });
        }
        let (mut fresh, mut failure) = (Vec::new(), None);
        for outcome in join_all(requests).await {
            match outcome {
                Ok(evidence) => fresh.extend(evidence),
                Err(finding) => failure = failure.or(Some(finding)),
            }
        }
        (fresh, failure)
    }
}
