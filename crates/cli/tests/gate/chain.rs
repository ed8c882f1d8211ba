//! Rights on anvil, and their redemptions.

use std::sync::Arc;

use semel_authority::Policy;
use semel_core::{Consignment, Delivery, Genesis, Redemption, Terms};
use semel_devnet::{Held, LocalChain, Move, Prepared, Stage, ethereum::Anvil};
use semel_engine::settings::Settings;
use semel_gate::{Answer, ChallengeRequest, GateError, Offer, Token};

use crate::running::{Home, Running};

pub(crate) struct Chain {
    pub(crate) stage: Stage,
    anvil: Arc<dyn LocalChain>,
}

/// A right of five units.
#[derive(Clone)]
pub(crate) struct Ticket {
    pub(crate) held: Held,
    pub(crate) genesis: Genesis,
}

/// A redemption, with all that its presenter keeps.
#[derive(Clone)]
pub(crate) struct Presentation {
    pub(crate) offer: Offer,
    pub(crate) history: Consignment,
    pub(crate) key: semel_core::SecretKey,
    pub(crate) prepared: Prepared,
}

impl Chain {
    pub(crate) async fn start() -> Self {
        let anvil: Arc<dyn LocalChain> = Arc::new(Anvil::start().await.unwrap());
        Self { stage: Stage::new(std::slice::from_ref(&anvil)).await.unwrap(), anvil }
    }

    /// A folder whose settings follow this chain.
    pub(crate) fn home(&self) -> Home {
        let home = Home::new();
        home.write("networks.toml", Settings::new(vec![self.anvil.settings()]).to_toml().unwrap());
        home
    }

    /// A right under terms with this policy.
    pub(crate) async fn ticket(&mut self, policy: &str) -> Ticket {
        let policy = policy.parse::<Policy>().unwrap().to_bytes();
        self.ticket_with(|terms| terms.use_rules.policy = policy).await
    }

    pub(crate) async fn ticket_with(&mut self, adjust: impl FnOnce(&mut Terms)) -> Ticket {
        let holder = self.stage.recipient("ethereum").await.unwrap();
        let held = self.stage.issue_to("Pass", &[(holder, 5)], adjust).unwrap().remove(0);
        Ticket { genesis: self.stage.consignment(&held).unwrap().genesis().clone(), held }
    }

    /// Signs a redemption of the whole ticket, and leaves its seal open.
    pub(crate) async fn prepare(
        &mut self,
        ticket: &Ticket,
        offer: Offer,
        redemption: Redemption,
    ) -> Presentation {
        let play =
            Move { inputs: vec![ticket.held.clone()], outputs: Vec::new(), redemption: Some(redemption) };
        let prepared = self.stage.prepare(&[play]).await.unwrap();
        let history =
            self.stage.history(ticket.held.commitment, prepared.operations[0], Delivery::Redemption);
        Presentation { offer, history: history.unwrap(), key: ticket.held.holder.key.clone(), prepared }
    }

    /// Gets an offer for the whole ticket and answers it, leaving the seal open.
    pub(crate) async fn answer(&mut self, gate: &Running, ticket: &Ticket) -> Presentation {
        let offer = gate.wallet_client().challenge(&ticket.request()).await.unwrap();
        let redemption = offer.challenge().redemption();
        self.prepare(ticket, offer, redemption).await
    }

    /// Closes the seal, finally. The gate gathers the evidence itself.
    pub(crate) async fn close(&mut self, presentation: &Presentation) {
        self.stage.close(&presentation.prepared).await.unwrap();
    }

    /// A final redemption that no gate has seen yet.
    pub(crate) async fn redeem(&mut self, gate: &Running, ticket: &Ticket) -> Presentation {
        let presentation = self.answer(gate, ticket).await;
        self.close(&presentation).await;
        presentation
    }
}

impl Ticket {
    pub(crate) fn request(&self) -> ChallengeRequest<'_> {
        ChallengeRequest::new(&self.genesis, self.held.amount)
    }

    pub(crate) fn commitment(&self) -> String {
        self.held.commitment.to_string()
    }

    /// The table that makes a gate take it.
    pub(crate) fn accepted(&self) -> String {
        format!("[[accept]]\ncommitment = '{}'\n", self.commitment())
    }
}

impl Presentation {
    pub(crate) async fn send(&self, gate: &Running) -> Result<Answer, GateError> {
        gate.wallet_client().redeem(&self.offer, &self.history, &self.key, true).await
    }

    pub(crate) async fn token(&self, gate: &Running) -> Token {
        match self.send(gate).await {
            Ok(Answer::Token(token)) => token,
            other => panic!("{other:?}"),
        }
    }

    pub(crate) async fn refusal(&self, gate: &Running) -> String {
        self.send(gate).await.unwrap_err().code().into()
    }
}
