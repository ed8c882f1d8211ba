use std::{num::NonZeroUsize, sync::Arc};

use rayon::prelude::*;
use semel_core::SignatureCheck;

use crate::{
    Accepted, Finding, NetworkReport, Plan, ProofSystem, Reason, Report, Standing, Trust, Verdict, Work,
    adapter::{Claim, Closure, Enforcement, Verifier},
    holding,
    known::Footing,
    plan::{NetworkPlan, OldAnchors, Site},
    reason::*,
};

/// Below this many signatures, starting threads costs more than it saves.
const FEWEST_SIGNATURES_PER_THREAD: usize = 32;

/// How to judge. No option turns a check off.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// How many threads may work at once. The default is one for each core.
    pub threads: NonZeroUsize,
    /// What checks execution proofs. With none, a history that has them stays pending.
    pub proof_system: Option<Arc<dyn ProofSystem>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            threads: std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN),
            proof_system: None,
        }
    }
}

impl Options {
    /// These options, with execution proofs checked by `system`.
    pub fn with_proof_system(self, system: impl ProofSystem + 'static) -> Self {
        Self { proof_system: Some(Arc::new(system)), ..self }
    }
}

/// What became of each claim, ordered by site.
type Closings = Vec<(Site, Result<Footing, Reason>)>;

impl Plan<'_> {
    /// Checks signatures, execution proofs and evidence, and gives the verdict.
    ///
    /// A rejection outranks anything pending. Among equals the first is named: history rules, then
    /// signatures, then execution proofs, then evidence, each in the order of the operations.
    pub fn judge(&self, trust: &Trust, options: &Options) -> Report {
        if self.is_outdated(trust) {
            return Plan::with(self.consignment, self.known, OldAnchors::Ignore).judge(trust, options);
        }
        if let Some(finding) = &self.broken {
            return self.report(Verdict::Rejected(finding.clone()), Vec::new(), Vec::new());
        }
        let (bad_signature, closings) = self.check_signatures_and_closings(trust, options.threads.get());
        let refused = || closings.iter().filter_map(|(site, closing)| Some((*site, closing.as_ref().err()?)));
        let first_refused = |pending: bool| {
            let (site, reason) = refused().find(|(_, reason)| reason.code.is_pending() == pending)?;
            Some(Finding::at_input(self.consignment, site, reason.clone()))
        };

        let bad_proof = if bad_signature.is_none() { self.first_bad_proof(options) } else { None };
        let stale = self.first_stale(trust);
        let before_evidence = [bad_signature, self.unknown_root.clone(), stale, bad_proof];
        let only_evidence_at_fault = before_evidence.iter().all(Option::is_none);
        let findings =
            before_evidence.into_iter().chain([first_refused(false), first_refused(true)]).flatten();
        let (verdict, unsettled) = match findings.min_by_key(|finding| finding.reason.code.is_pending()) {
            None => (Verdict::Accepted(self.accept(&closings)), Vec::new()),
            Some(finding) if !finding.reason.code.is_pending() => (Verdict::Rejected(finding), Vec::new()),
            Some(finding) => (Verdict::Pending(finding), refused().map(|(site, _)| site).collect()),
        };
        let tip = self.consignment.steps().len().saturating_sub(1);
        let awaits_only_tip =
            only_evidence_at_fault && unsettled.first().is_some_and(|site| site.step == tip);
        Report { awaits_only_tip, ..self.report(verdict, self.network_reports(trust, &closings), unsettled) }
    }

    fn check_signatures_and_closings(&self, trust: &Trust, threads: usize) -> (Option<Finding>, Closings) {
        let first_invalid =
            |checks: &[SignatureCheck]| SignatureCheck::verify_all(checks).position(|valid| !valid);
        let threads = threads.min(self.signatures.len() / FEWEST_SIGNATURES_PER_THREAD);
        let pool = (threads > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(threads).build().ok());
        let (invalid, closings) = match pool.flatten() {
            None => (first_invalid(&self.signatures), self.check_closings(trust)),
            Some(pool) => {
                let share = self.signatures.len().div_ceil(threads).min(SignatureCheck::BATCH);
                let shares = self.signatures.par_chunks(share).enumerate();
                pool.join(
                    || {
                        shares
                            .find_map_first(|(number, checks)| Some(number * share + first_invalid(checks)?))
                    },
                    || self.check_closings(trust),
                )
            }
        };
        (invalid.map(|position| self.bad_signature(position)), closings)
    }

    fn bad_signature(&self, position: usize) -> Finding {
        let key = self.signatures[position].key;
        match position.checked_sub(1) {
            None => {
                let reason = BAD_ISSUER_SIGNATURE.because(format!("the terms should be signed by {key}"));
                Finding::at(self.consignment, None, reason)
            }
            Some(spend) => {
                let reason = BAD_SIGNATURE.because(format!("the transition should be signed by {key}"));
                Finding::at_input(self.consignment, self.signature_sites[spend], reason)
            }
        }
    }

    fn first_bad_proof(&self, options: &Options) -> Option<Finding> {
        let (first, rule) = (self.proofs.first()?, self.terms().rules.execution.as_ref()?);
        let steps = self.proofs.iter().map(|position| &self.consignment.steps()[*position]);
        let proofs: Vec<_> =
            steps.map(|step| (step.id(), step.execution_proof().unwrap_or_default())).collect();
        let commitment = self.consignment.genesis().commitment();
        let results = options
            .proof_system
            .as_ref()
            .map(|system| system.check(&rule.verifying_key, &commitment, &proofs));
        let Some(results) = results.filter(|results| results.len() == proofs.len()) else {
            let reason =
                PROOF_SYSTEM_UNAVAILABLE.because("validate it with a build that checks Groth16 proofs");
            return Some(Finding::at(self.consignment, Some(*first), reason));
        };
        let (position, reason) =
            self.proofs.iter().zip(results).find_map(|(at, result)| Some((*at, result.err()?)))?;
        Some(Finding::at(self.consignment, Some(position), reason))
    }

    fn check_closings(&self, trust: &Trust) -> Closings {
        let mut closings = Vec::new();
        for ((network, wanted), (position, NetworkPlan { sites, .. })) in self.wanted().zip(&self.networks) {
            let answers = trust.verifier(network).and_then(|verifier| {
                let closures = verifier.check(&wanted.claims);
                let complete = closures.len() == sites.len();
                complete.then_some((verifier, closures)).ok_or_else(|| {
                    EVIDENCE_MISSING
                        .because(format!("the {} adapter did not answer every claim", network.chain()))
                })
            });
            match answers {
                Err(reason) => closings.extend(sites.iter().map(|site| (*site, Err(reason.clone())))),
                Ok((verifier, closures)) => {
                    for ((site, claim), closure) in sites.iter().zip(&wanted.claims).zip(closures) {
                        let closure = self.check_delegate(*site, verifier).and(closure);
                        closings
                            .push((*site, closure.and_then(|closure| footing(*position, claim, closure))));
                    }
                }
            }
        }
        closings.sort_by_key(|(site, _)| *site);
        closings
    }

    /// Delegates share the seal's key, which is safe only where a right has a nullifier of its own.
    fn check_delegate(&self, site: Site, verifier: &dyn Verifier) -> Result<(), Reason> {
        let spend = &self.consignment.steps()[site.step].spends()[site.input];
        if spend.authorization.grants().is_some() && verifier.enforcement() != Enforcement::Cryptographic {
            return Err(
                DELEGATION_NOT_ALLOWED.because("a delegate may only redeem a right sealed by a nullifier")
            );
        }
        Ok(())
    }

    fn accept(&self, closings: &Closings) -> Accepted {
        let mut closings = closings.iter().peekable();
        let mut validated: Vec<(usize, Standing)> = Vec::new();
        let mut leaned_on = self.leaned_on.iter().peekable();
        for position in (0..self.skipped.len()).filter(|position| self.skipped[*position].is_none()) {
            let mut standing = Standing::new(self.closed_on[position]);
            while let Some((_, Ok(footing))) = closings.next_if(|(site, _)| site.step == position) {
                standing.add(footing);
            }
            while let Some((_, _, earlier)) = leaned_on.next_if(|(site, ..)| site.step == position) {
                standing.merge(earlier);
            }
            for source in self.consignment.sources(position) {
                if let semel_core::Source::Step(parent) = source
                    && let Ok(found) = validated.binary_search_by_key(parent, |(position, _)| *position)
                {
                    standing.merge(&validated[found].1);
                }
            }
            validated.push((position, standing));
        }
        let (holdings, redeemed) = holding::delivered(self.consignment, self.presenter);
        Accepted { holdings, redeemed, validated }
    }

    fn network_reports(&self, trust: &Trust, closings: &Closings) -> Vec<NetworkReport> {
        let mut reached = Standing::new(None);
        closings.iter().flat_map(|(_, closing)| closing).for_each(|footing| reached.add(footing));
        self.leaned_on.iter().for_each(|(_, _, earlier)| reached.merge(earlier));
        let networks = self.wanted().zip(self.networks.keys());
        let describe = |((network, _), position): ((&semel_core::NetworkId, _), &u32)| {
            let verifier = trust.verifier(network).ok();
            let footing = reached.footings().iter().find(|footing| footing.network == *position);
            NetworkReport {
                network: network.clone(),
                enforcement: verifier.map(Verifier::enforcement),
                anchor_source: verifier.map(Verifier::anchor_source),
                anchor: footing.map(|footing| footing.anchor),
                level: footing.map(|footing| footing.level),
            }
        };
        networks.map(describe).collect()
    }

    fn report(&self, verdict: Verdict, networks: Vec<NetworkReport>, unsettled: Vec<Site>) -> Report {
        let work = Work {
            transitions: self.signature_sites.iter().filter(|site| site.input == 0).count(),
            closings: self.networks.values().map(|plan| plan.sites.len()).sum(),
        };
        let work = if self.broken.is_some() { Work::default() } else { work };
        let operations = self.consignment.steps().len() + 1;
        Report { verdict, operations, networks, work, unsettled, awaits_only_tip: false }
    }
}

fn footing(network: u32, claim: &Claim, closure: Closure) -> Result<Footing, Reason> {
    match closure.message {
        Some(message) if message == claim.message => Ok(Footing { network, anchor: closure.anchor, level: closure.level }),
        Some(message) => Err(SEAL_CLOSED_OTHERWISE.because(format!(
            "the right was spent by something else: its seal closed over {message}, and this transition needs {}",
            claim.message
        ))),
        None => Err(SEAL_CLOSED_OVER_NOTHING.because(format!(
            "the seal closed with no message, and this transition needs {}",
            claim.message
        ))),
    }
}
