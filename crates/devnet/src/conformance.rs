//! The checks that every adapter must pass. Implement [`LocalChain`] for your chain and call [`check`].

use std::sync::Arc;

use semel_core::{Consignment, Hash, Record};
use semel_engine::{
    Known, Networks, Options, Report, Verdict,
    adapter::{Anchor, EvidenceLevel, SealStatus, SealedRight, Wanted},
    reason::SEAL_CLOSED_OTHERWISE,
};

use crate::{DevnetError, Held, LocalChain, Stage};

/// Enough changed bytes to reach every field of a record, without a signature check for each byte.
const CHANGES_PER_RECORD: usize = 48;

type Checked = Result<(), DevnetError>;

/// Runs every check on a fresh `chain`. The error names the first requirement that is not met.
pub async fn check(chain: Arc<dyn LocalChain>) -> Checked {
    let network = chain.settings().name;
    let mut suite = Suite { stage: Stage::new(std::slice::from_ref(&chain)).await?, chain, network };
    suite.identifies_its_network().await?;
    suite.tells_whose_a_seal_is().await?;
    suite.accepts_a_closing_only_once_final().await?;
    suite.refuses_a_double_spend().await?;
    suite.closes_several_issuances_together().await?;
    let lifecycle = suite.splits_merges_and_redeems().await?;
    suite.remembers_only_real_anchors(&lifecycle).await?;
    suite.checks_all_evidence_offline(&lifecycle).await?;
    suite.notices_a_reorg().await
}

struct Suite {
    stage: Stage,
    chain: Arc<dyn LocalChain>,
    network: String,
}

impl Suite {
    async fn identifies_its_network(&self) -> Checked {
        let adapter = self.chain.adapter();
        for followed in self.stage.networks().all() {
            let id = followed.network.id();
            require(id.chain() == adapter.chain(), "a network id names its adapter's chain")?;
            require(!adapter.is_production(id), "a local chain is a test network")?;
        }
        Ok(self.stage.node(&self.network)?.check_network().await?)
    }

    async fn tells_whose_a_seal_is(&mut self) -> Checked {
        let (first, second) = (self.issue().await?, self.issue().await?);
        let sealer = self.stage.sealer(&self.network)?;
        let (first, second) = (self.stage.sealed(&first), self.stage.sealed(&second));
        require(sealer.status(&[first, second]).await? == [SealStatus::Open; 2], "a minted seal is open")?;
        require(sealer.place(&first)? != sealer.place(&second)?, "each minted seal has a place of its own")?;

        let stranger = self.stage.node(&self.network)?.sealer(&[0x5e; 64])?;
        self.chain.fund(&stranger.funds().await?.address).await?;
        let own = stranger.mint().await?;
        let status =
            stranger.status(&[SealedRight::new(first.right, first.seal, &own.key, first.origin)]).await?;
        require(status == [SealStatus::Foreign], "another wallet's seal is foreign")
    }

    async fn accepts_a_closing_only_once_final(&mut self) -> Checked {
        let issued = self.issue().await?;
        let transfer = self.stage.transfer(&[&issued], &[(&self.network, 10)]).await?;
        let prepared = self.stage.prepare(&[transfer]).await?;
        let mut history = self.stage.consignment(&prepared.outputs[0])?;
        let sealer = self.stage.sealer(&self.network)?;

        let unsent = self.stage.validate(&mut history).await;
        require_of(&unsent, unsent.awaits_only_last_closing(), "an unsent closing is pending")?;
        let status = sealer.status(&[self.stage.sealed(&issued)]).await?;
        require(status == [SealStatus::Open], "signing sends nothing")?;

        sealer.broadcast(&prepared.closing).await?;
        sealer.broadcast(&prepared.closing).await?;
        self.chain.finalize().await?;
        sealer.broadcast(&prepared.closing).await?;
        require_accepted(&self.stage.validate(&mut history).await, "a final closing is accepted")?;
        let status = sealer.status(&[self.stage.sealed(&issued)]).await?;
        require(matches!(status[..], [SealStatus::Closed | SealStatus::Missing]), "a closed seal is not open")
    }

    async fn refuses_a_double_spend(&mut self) -> Checked {
        let issued = self.issue().await?;
        let winning = self.stage.transfer(&[&issued], &[(&self.network, 10)]).await?;
        let losing = self.stage.transfer(&[&issued], &[(&self.network, 10)]).await?;
        let forged = self.stage.transfer(&[&issued], &[(&self.network, 10)]).await?;
        let loser = self.stage.prepare(&[losing]).await?;
        let winner = self.stage.play(&[winning]).await?;
        // Chains differ in whether they refuse the second closing or let it do nothing.
        let _ = self.stage.sealer(&self.network)?.broadcast(&loser.closing).await;
        self.chain.finalize().await?;

        require_accepted(&self.validate(&winner.outputs[0]).await?, "the first spend stays accepted")?;
        let report = self.validate(&loser.outputs[0]).await?;
        require_of(&report, report.verdict.accepted().is_none(), "a second closing is not accepted")?;
        let forged = self.stage.double_spend(&forged)?;
        let report = self.validate(&forged[0]).await?;
        let code = report.verdict.finding().map(|finding| finding.reason.code);
        require_of(
            &report,
            code == Some(SEAL_CLOSED_OTHERWISE),
            "the winner's evidence rejects a second spend",
        )
    }

    async fn closes_several_issuances_together(&mut self) -> Checked {
        let mut moves = Vec::new();
        for _ in 0..3 {
            let issued = self.issue().await?;
            moves.push(self.stage.transfer(&[&issued], &[(&self.network, 10)]).await?);
        }
        for held in self.stage.play(&moves).await?.outputs {
            require_accepted(&self.validate(&held).await?, "one closing carries several issuances")?;
        }
        Ok(())
    }

    async fn splits_merges_and_redeems(&mut self) -> Result<Consignment, DevnetError> {
        let issued = self.issue().await?;
        let halves = self.stage.send(&[&issued], &[(&self.network, 4), (&self.network, 6)]).await?;
        let merged = self.stage.send(&[&halves[0], &halves[1]], &[(&self.network, 10)]).await?;
        let mut history = self.stage.redeem(&merged[0], "conformance").await?;
        require_accepted(
            &self.stage.validate(&mut history).await,
            "split, merge and redemption are accepted",
        )?;
        Ok(history)
    }

    async fn remembers_only_real_anchors(&self, history: &Consignment) -> Checked {
        let (anchor, level) = footing(&self.stage.validate(&mut history.clone()).await)?;
        let invented = Anchor { id: Hash::new([0x5e; 32]), ..anchor };
        let wanted = Wanted::new(Vec::new(), vec![anchor, invented]);
        let verifier = self.stage.node(&self.network)?.verifier(&wanted).await?;
        require(verifier.still_trusts(&anchor, level), "an anchor that was accepted is still trusted")?;
        require(!verifier.still_trusts(&invented, EvidenceLevel::Proven), "an invented anchor is not trusted")
    }

    async fn checks_all_evidence_offline(&self, history: &Consignment) -> Checked {
        if footing(&self.stage.validate(&mut history.clone()).await)?.1 == EvidenceLevel::Attested {
            // Attestations are the receiver's own, so there is no evidence in the file to check.
            return Ok(());
        }
        let folder = tempfile::tempdir()?;
        let networks = self.stage.record(folder.path(), history).await?.networks(&[self.chain.adapter()])?;
        let last = history.steps().len() - 1;
        let evidence = &history.steps()[last].spends()[0].evidence;
        let judge = |evidence: &[Record]| {
            let mut altered = history.clone();
            altered.spends_mut(last)[0].evidence = evidence.into();
            offline(&networks, &altered)
        };
        require_accepted(&judge(evidence), "a history is accepted with no node")?;
        let bare = judge(&[]);
        require_of(&bare, matches!(bare.verdict, Verdict::Pending(_)), "missing evidence is pending")?;

        let another_seals =
            ("another seal's evidence".to_owned(), history.steps()[0].spends()[0].evidence.clone());
        for (change, evidence) in alterations(evidence).chain([another_seals]) {
            require(judge(&evidence).verdict.accepted().is_none(), &format!("{change} is not accepted"))?;
        }
        Ok(())
    }

    async fn notices_a_reorg(&mut self) -> Checked {
        let issued = self.issue().await?;
        let transfer = self.stage.transfer(&[&issued], &[(&self.network, 10)]).await?;
        self.chain.finalize().await?;
        let Some(mark) = self.chain.mark().await? else { return Ok(()) };
        let paid = self.stage.play(&[transfer]).await?.outputs;
        let (anchor, level) = footing(&self.validate(&paid[0]).await?)?;
        self.chain.reorg(mark).await?;

        let report = self.validate(&paid[0]).await?;
        require_of(&report, matches!(report.verdict, Verdict::Pending(_)), "a reorged closing is pending")?;
        let wanted = Wanted::new(Vec::new(), vec![anchor]);
        let verifier = self.stage.node(&self.network)?.verifier(&wanted).await?;
        require(!verifier.still_trusts(&anchor, level), "a reorged anchor is no longer trusted")
    }

    async fn issue(&mut self) -> Result<Held, DevnetError> {
        let held = self.stage.issue("Conformance", &self.network, 10).await?;
        self.chain.finalize().await?;
        Ok(held)
    }

    async fn validate(&self, held: &Held) -> Result<Report, DevnetError> {
        Ok(self.stage.validate(&mut self.stage.consignment(held)?).await)
    }
}

/// The evidence with one thing changed, and what that is.
fn alterations(evidence: &[Record]) -> impl Iterator<Item = (String, Vec<Record>)> {
    evidence.iter().enumerate().flat_map(move |(position, record)| {
        let with = move |change: String, records: &[Record]| {
            (
                format!("record {position} {change}"),
                [&evidence[..position], records, &evidence[position + 1..]].concat(),
            )
        };
        let bytes = record.bytes();
        let flips = (0..bytes.len()).step_by(bytes.len() / CHANGES_PER_RECORD + 1).map(move |offset| {
            let mut bytes = bytes.to_vec();
            bytes[offset] ^= 1;
            with(format!("with byte {offset} changed"), &[Record::new(bytes)])
        });
        flips.chain([
            with("left out".into(), &[]),
            with("given twice".into(), &[record.clone(), record.clone()]),
            with("with a byte appended".into(), &[Record::new([bytes, &[0]].concat())]),
            with("cut short".into(), &[Record::new(&bytes[..bytes.len().saturating_sub(1)])]),
        ])
    })
}

fn offline(networks: &Networks, history: &Consignment) -> Report {
    networks.validate_offline(history, &Known::new(), &Options::default())
}

fn footing(report: &Report) -> Result<(Anchor, EvidenceLevel), DevnetError> {
    let footing = report.networks.first().and_then(|network| network.anchor.zip(network.level));
    footing.ok_or_else(|| DevnetError::Nonconforming("an accepted closing has an anchor".into()))
}

fn require(holds: bool, requirement: &str) -> Checked {
    if holds { Ok(()) } else { Err(DevnetError::Nonconforming(requirement.into())) }
}

fn require_of(report: &Report, holds: bool, requirement: &str) -> Checked {
    let finding = report.verdict.finding().map(|finding| format!(", {finding}")).unwrap_or_default();
    require(holds, &format!("{requirement} (it was {}{finding})", report.verdict.as_str()))
}

fn require_accepted(report: &Report, requirement: &str) -> Checked {
    require_of(report, report.verdict.accepted().is_some(), requirement)
}
