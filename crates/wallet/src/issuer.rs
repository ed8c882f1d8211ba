use semel_core::{Commitment, Consignment, Delivery, Genesis, Hash, NetworkId, Rules, Terms, UseRules};

use crate::{
    Error, Wallet,
    error::Result,
    keys::KeyPath,
    reason::BAD_REQUEST,
    seals::OwnSeal,
    store::{
        self, history,
        rights::{self, RightRow},
    },
};

/// What to issue.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Issue {
    /// A short name.
    pub name: String,
    /// How many units.
    pub amount: u64,
    /// The name of the network of the first seal.
    pub network: String,
    /// What the right is good for.
    pub description: String,
    /// The hash of a document kept elsewhere.
    pub metadata: Option<Hash>,
    /// What every transition must obey.
    pub rules: Rules,
    /// What a redeemer checks.
    pub use_rules: UseRules,
    /// The names of the other networks that it may move to. The default is every configured network of the
    /// first one's kind, production or test.
    pub allowed: Option<Vec<String>>,
}

impl Issue {
    /// A divisible, transferable right with no use rules.
    pub fn new(name: &str, amount: u64, network: &str) -> Self {
        Self {
            name: name.into(),
            amount,
            network: network.into(),
            description: String::new(),
            metadata: None,
            rules: Rules::default(),
            use_rules: UseRules::default(),
            allowed: None,
        }
    }
}

impl Wallet {
    /// Issues a right to this wallet, under its [identity](Self::identity). Its seal may cost a fee.
    pub async fn issue(&self, issue: &Issue) -> Result<Commitment> {
        let network = self.network_named(&issue.network)?;
        let terms = self.terms_for(issue, network)?;
        let mut session = self.session().await?;
        let minted = self.sealer(network)?.mint().await.map_err(self.node_error(network))?;
        // Only the issuer's own key may pass on a right that is not transferable.
        let seal = OwnSeal::new(self, network, minted, KeyPath::Identity, false);
        let genesis = terms.assign(&seal.payee(), issue.amount)?.sign(&self.identity_key());
        let (commitment, operation) = (genesis.commitment(), genesis.id());

        let (report, consignment) =
            session.judge(Consignment::new(genesis, operation, [], Delivery::Outputs(vec![0]))?).await?;
        if let Some(finding) = report.verdict.finding() {
            return Err(Error::Invalid(Box::new(finding.clone())));
        }
        let right = RightRow::pending(commitment, operation.output(0), issue.amount, &seal);
        let mut tx = store::begin(&mut session.db).await?;
        history::add_genesis(&mut tx, consignment.genesis()).await?;
        store::seals::add(&mut tx, &self.keys, &seal).await?;
        rights::add(&mut tx, &RightRow { credited: true, ..right }).await?;
        tx.commit().await?;
        session.check_seals(operation).await?;
        Ok(commitment)
    }

    /// The terms with no holder yet. All that can be wrong with them is found before a fee is paid.
    fn terms_for(&self, issue: &Issue, first: &NetworkId) -> Result<Terms> {
        let others: Vec<_> = match &issue.allowed {
            Some(names) => names.iter().map(|name| self.network_named(name)).collect::<Result<_>>()?,
            None => (self.networks.all().iter().map(|followed| followed.network.id()))
                .filter(|id| self.networks.is_production(id) == self.networks.is_production(first))
                .collect(),
        };
        let mut networks = vec![first.clone()];
        for network in others {
            if !networks.contains(network) {
                networks.push(network.clone());
            }
        }
        let mut terms = Terms::new(self.identity(), &issue.name, networks, &mut rand::rng());
        terms.description = issue.description.clone();
        terms.metadata = issue.metadata;
        terms.rules = issue.rules.clone();
        terms.use_rules = issue.use_rules.clone();
        self.check_one_kind(&terms)?;

        let UseRules { not_before, expires_at, .. } = issue.use_rules;
        let problem = if issue.amount == 0 {
            "the amount must be above zero".into()
        } else if issue.name.trim().is_empty() {
            "the name is empty".into()
        } else if expires_at.is_some_and(|end| end <= not_before.unwrap_or(0).max(self.now())) {
            "the right would expire before it could be used".into()
        } else if let Err(error) = semel_authority::Policy::of_terms(&issue.use_rules) {
            format!("the policy is not valid: {error}")
        } else if let Some(Err(error)) = issue
            .rules
            .execution
            .as_ref()
            .map(|rule| semel_groth16::VerifyingKey::from_bytes(&rule.verifying_key))
        {
            format!("the verifying key is not valid: {error}")
        } else if let Err(error) =
            Genesis::from_bytes(&terms.clone().sign(&self.identity_key()).to_bytes(), &self.config.limits)
        {
            format!("no wallet could read these terms: {error}")
        } else {
            return Ok(terms);
        };
        Err(BAD_REQUEST.because(problem).into())
    }
}
