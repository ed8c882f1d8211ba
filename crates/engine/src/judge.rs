use std::{cmp::Reverse, iter, ops::Range};

use semel_core::{NetworkId, Source};

use crate::{
    Accepted, Finding, NetworkReport, Options, Plan, ReasonCode, Report, Standing, Trust, Verdict, Work,
    adapter::Verifier,
    closings::Closings,
    holding,
    known::Footings,
    pieces::Piece,
    plan::{OldAnchors, Site},
    reason::*,
    signatures::FirstBad,
    threads::share_out,
};

/// Below this many inputs, starting a thread costs more than it saves.
const FEWEST_INPUTS_PER_THREAD: usize = 16;

/// What a verifier says of a seal that it has looked at and found not yet finally closed.
const AWAITS_CLOSING: [ReasonCode; 3] = [EVIDENCE_MISSING, SEAL_OPEN, NOT_FINAL];

/// Whether the signatures still need checking. Fetching evidence does not change them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Signatures {
    Unchecked,
    FoundValid,
}

enum Job<'a> {
    Signatures(Range<usize>),
    Closings(Piece<'a>),
}

impl Job<'_> {
    fn size(&self) -> usize {
        match self {
            Self::Signatures(batch) => batch.len(),
            Self::Closings(piece) => piece.inputs.len(),
        }
    }
}

impl Plan<'_> {
    /// Checks signatures, execution proofs and evidence, and gives the verdict.
    ///
    /// A rejection outranks anything pending. Among equals the first is named: history rules, then
    /// signatures, then execution proofs, then evidence, each in the order of the operations.
    pub fn judge(&self, trust: &Trust, options: &Options) -> Report {
        if self.is_outdated(trust) {
            return Plan::with(self.consignment, self.known, OldAnchors::Ignore).judge(trust, options);
        }
        self.judge_as_planned(trust, options, Signatures::Unchecked)
    }

    pub(crate) fn judge_as_planned(
        &self,
        trust: &Trust,
        options: &Options,
        signatures: Signatures,
    ) -> Report {
        if let Some(finding) = &self.broken {
            return self.report(Verdict::Rejected(finding.clone()), Work::default());
        }
        let work = Work {
            transitions: self.signers.iter().filter(|(site, _)| site.input == 0).count(),
            closings: self.networks.values().map(|plan| plan.inputs.len()).sum(),
        };
        let threads = options.threads.get().min(work.closings / FEWEST_INPUTS_PER_THREAD).max(1);
        let (bad_signature, closings) = self.check_on(threads, trust, signatures);

        let bad_proof = if bad_signature.is_none() { self.first_bad_proof(options) } else { None };
        let before_evidence = [bad_signature, self.unknown_root.clone(), self.first_stale(trust), bad_proof];
        let awaits_closing = |(site, code): &(Site, ReasonCode)| {
            site.step + 1 == self.consignment.steps().len() && AWAITS_CLOSING.contains(code)
        };
        let awaits_only_tip = before_evidence.iter().all(Option::is_none)
            && closings.worst.is_some()
            && closings.refused.iter().all(awaits_closing);

        let in_evidence =
            closings.worst.clone().map(|(site, why)| Finding::at_input(self.consignment, site, why));
        let findings = before_evidence.into_iter().chain([in_evidence]).flatten();
        let (verdict, unsettled) = match findings.min_by_key(|finding| finding.reason.code.is_pending()) {
            None => (Verdict::Accepted(self.accept(&closings)), Vec::new()),
            Some(finding) if !finding.reason.code.is_pending() => (Verdict::Rejected(finding), Vec::new()),
            Some(finding) => {
                (Verdict::Pending(finding), closings.refused.iter().map(|(site, _)| *site).collect())
            }
        };
        let networks = self.network_reports(trust, &closings);
        Report { networks, unsettled, awaits_only_tip, ..self.report(verdict, work) }
    }

    /// The first bad signature, and what became of the claims.
    fn check_on(&self, threads: usize, trust: &Trust, signatures: Signatures) -> (Option<Finding>, Closings) {
        let mut batches =
            if signatures == Signatures::Unchecked { self.batches(threads) } else { Vec::new() };
        // All threads but one start on signatures, while that one cuts the claims into pieces.
        let later = batches.split_off(batches.len().min(threads - 1));
        let rest = iter::once_with(|| {
            let pieces = self.pieces(threads).into_iter().map(Job::Closings);
            let mut jobs: Vec<_> = later.into_iter().map(Job::Signatures).chain(pieces).collect();
            // With the small jobs last, the threads end together.
            jobs.sort_by_key(|job| Reverse(job.size()));
            jobs
        });
        let jobs = batches.into_iter().map(Job::Signatures).chain(rest.flatten());
        let first_bad = FirstBad::none();
        let work = |job| match job {
            Job::Signatures(batch) => {
                self.check_batch(batch, &first_bad);
                Closings::default()
            }
            Job::Closings(piece) => self.check_closings(trust, &piece),
        };
        let closings = Closings::join(share_out(threads, jobs, work));
        (first_bad.get().map(|number| self.bad_signature(number)), closings)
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

    fn accept(&self, closings: &Closings) -> Accepted {
        let (mut confirmed, mut leaned_on) =
            (closings.confirmed.iter().peekable(), self.leaned_on.iter().peekable());
        let mut validated: Vec<(usize, Standing)> = Vec::with_capacity(self.signers.len());
        for (position, step) in
            self.consignment.steps().iter().enumerate().filter(|(at, _)| self.skipped[*at].is_none())
        {
            let mut footings = Footings::default();
            while let Some((_, footing)) = confirmed.next_if(|(site, _)| site.step == position) {
                footings.add(footing);
            }
            while let Some((_, earlier)) = leaned_on.next_if(|(site, _)| site.step == position) {
                footings.merge(&earlier.footings);
            }
            for source in self.consignment.sources(position) {
                if let Source::Step(parent) = source
                    && let Ok(found) = validated.binary_search_by_key(parent, |(position, _)| *position)
                {
                    footings.merge(&validated[found].1.footings);
                }
            }
            validated.push((
                position,
                Standing { operation: step.id(), closed_on: self.closed_on[position], footings },
            ));
        }
        let (holdings, redeemed) = holding::delivered(self.consignment, self.presenter);
        Accepted { holdings, redeemed, validated }
    }

    fn network_reports(&self, trust: &Trust, closings: &Closings) -> Vec<NetworkReport> {
        let mut reached = self.behind_skipped.clone();
        closings.confirmed.iter().for_each(|(_, footing)| reached.add(footing));
        self.leaned_on.iter().for_each(|(_, earlier)| reached.merge(&earlier.footings));
        let describe = |(position, network, _): (u32, &NetworkId, _)| {
            let verifier = trust.verifier(network).ok();
            let footing = reached.iter().find(|footing| footing.network == position);
            NetworkReport {
                network: network.clone(),
                enforcement: verifier.map(Verifier::enforcement),
                anchor_source: verifier.map(Verifier::anchor_source),
                anchor: footing.map(|footing| footing.highest),
                level: footing.map(|footing| footing.level),
            }
        };
        self.each_network().map(describe).collect()
    }

    fn report(&self, verdict: Verdict, work: Work) -> Report {
        let operations = self.consignment.steps().len() + 1;
        Report {
            verdict,
            operations,
            networks: Vec::new(),
            work,
            unsettled: Vec::new(),
            awaits_only_tip: false,
        }
    }
}
