//! The one walk that every request takes: through the terms, if any, and then through every link.

use semel_core::{Hash, UseRules};

use crate::{
    Allowed, Context, Decision, Denial, DenialCode, Extent, Grant, Link, Place, Policy, Request, Revocations,
    Rule, Scope, Scopes, StepUp, Timestamp, condition::Unmet, limits,
};

/// Decides, before a challenge is issued, whether a right may be used by its owner or under `grant`.
///
/// The grant's signatures, windows and revocations are checked here. That it starts at the right's true
/// owner is checked with the history. So the redeemer must keep the grant's [`id`](Grant::id) with its
/// challenge, and honour only a redemption that carries the same grant, or none if there was none.
pub fn check_use(
    rules: &UseRules,
    grant: Option<&Grant>,
    request: &Request,
    now: u64,
    context: &Context,
    revocations: &Revocations,
) -> Decision {
    let checked = || {
        let policy = Policy::of_terms(rules).map_err(|error| {
            DenialCode::UnreadablePolicy.at(Place::Terms, format!("the policy cannot be read: {error}"))
        })?;
        check_window(Place::Terms, rules.not_before, rules.expires_at, now)?;
        if let Some(grant) = grant {
            if grant.right().is_none() {
                return Err(DenialCode::WrongRight.at(Place::Link(0), "the grant names no right"));
            }
            grant.0.check_links(None)?;
            grant.0.check_standing(now, revocations)?;
        }
        Ok(policy)
    };
    match checked() {
        Ok(policy) => {
            let terms = Layer { place: Place::Terms, policy: &policy, expires_at: rules.expires_at };
            evaluate(Some(terms), grant.map_or(&[], Grant::links), request, now, context)
        }
        Err(denial) => Decision::Deny(denial),
    }
}

pub(crate) fn check_window(
    place: Place,
    start: Option<u64>,
    end: Option<u64>,
    now: u64,
) -> Result<(), Denial> {
    match (start, end) {
        (_, Some(end)) if now >= end => {
            Err(DenialCode::Expired.at(place, format!("validity ended at {}", Timestamp(end))))
        }
        (Some(start), _) if now < start => {
            Err(DenialCode::NotYetValid.at(place, format!("validity starts at {}", Timestamp(start))))
        }
        _ => Ok(()),
    }
}

/// The terms, or one link.
pub(crate) struct Layer<'a> {
    pub(crate) place: Place,
    pub(crate) policy: &'a Policy,
    pub(crate) expires_at: Option<u64>,
}

/// Checks extents and conditions. Signatures, windows and revocations are the caller's part.
pub(crate) fn evaluate(
    top: Option<Layer>,
    links: &[Link],
    request: &Request,
    now: u64,
    context: &Context,
) -> Decision {
    let links = links.iter().enumerate().map(|(index, link)| Layer {
        place: Place::Link(index),
        policy: link.policy(),
        expires_at: Some(link.expires_at()),
    });
    let layers: Vec<Layer> = top.into_iter().chain(links).collect();
    check_extents(&layers, request)
        .and_then(|scopes| check_conditions(&layers, scopes, now, context))
        .unwrap_or_else(Decision::Deny)
}

/// The scopes conferred.
fn check_extents(layers: &[Layer], request: &Request) -> Result<Scopes, Denial> {
    let mut bounds = layers.iter().filter(|layer| *layer.policy.extent() != Extent::Inherit);
    // Only the top of the chain is a source of authority. Every layer below it just narrows.
    let confers = layers.first().is_some_and(|top| *top.policy.extent() != Extent::Inherit);
    let mut budget = limits::BACKTRACKING;
    let scopes = match request {
        Request::Scopes(wanted) if !wanted.is_empty() => {
            for layer in bounds {
                if let Extent::Scopes(own) = layer.policy.extent() {
                    layer.spend(&mut budget, own.backtracking(wanted))?;
                }
                wanted.iter().try_for_each(|scope| layer.check_scope(scope))?;
            }
            wanted.clone()
        }
        Request::Unstated | Request::Scopes(_) => match bounds.next() {
            Some(layer) => return Err(layer.outside("a scope applies, and the request names none")),
            None => Scopes::default(),
        },
        Request::Intent { intent, paths } => {
            let (leaf, scope) = (intent.hash(), intent.scope());
            let roots: Vec<Hash> = paths.iter().map(|path| path.root(&leaf)).collect();
            check_intent(&bounds.collect::<Vec<_>>(), &leaf, scope.as_ref(), &roots)?;
            // The action alone would stand for any parameters, so an intent confers no scope.
            Scopes::default()
        }
        Request::AllGranted => {
            let mut common: Option<Scopes> = None;
            for layer in bounds {
                let narrowed = match (layer.policy.extent(), common) {
                    (Extent::Scopes(own), Some(common)) => {
                        layer.spend(&mut budget, common.backtracking(own) + own.backtracking(&common))?;
                        common.intersection(own)
                    }
                    (Extent::Scopes(own), None) if confers => own.clone(),
                    _ => Scopes::default(),
                };
                if narrowed.is_empty() {
                    return Err(layer.outside("no scope is left to grant"));
                }
                common = Some(narrowed);
            }
            common.unwrap_or_default()
        }
    };
    Ok(if confers { scopes } else { Scopes::default() })
}

fn check_intent(bounds: &[&Layer], leaf: &Hash, scope: Option<&Scope>, roots: &[Hash]) -> Result<(), Denial> {
    let mut set_above: Option<Hash> = None;
    for (index, layer) in bounds.iter().enumerate() {
        let passes = match layer.policy.extent() {
            Extent::Inherit => true,
            Extent::Scopes(scopes) => scope.is_some_and(|scope| scopes.has(scope)),
            Extent::Intents(root) => {
                set_above = Some(*root);
                // A subset just below carries the path itself, and is checked in its turn.
                let below = bounds.get(index + 1).map(|layer| layer.policy.extent());
                root == leaf || roots.contains(root) || matches!(below, Some(Extent::SubIntents(_)))
            }
            Extent::SubIntents(proof) => {
                set_above = set_above.and_then(|root| proof.derive_root(&root));
                set_above.is_some() && proof.intents().contains(leaf)
            }
        };
        if !passes {
            return Err(layer.outside("the intent is not shown to be among those granted"));
        }
    }
    Ok(())
}

fn check_conditions(
    layers: &[Layer],
    scopes: Scopes,
    now: u64,
    context: &Context,
) -> Result<Decision, Denial> {
    let mut ends: Vec<u64> = layers.iter().filter_map(|layer| layer.expires_at).collect();
    let (mut warnings, mut step_up) = (Vec::new(), None::<StepUp>);
    for Layer { place, policy, .. } in layers {
        for condition in policy.conditions() {
            if let Rule::ValidUntil { time } = condition.rule {
                ends.push(time.0);
            }
            let denial = |code: DenialCode, cause: &str| {
                let reason = condition.deny_reason.as_ref().map(|reason| format!("; {reason}"));
                let message = format!("{cause}{}", reason.unwrap_or_default());
                Denial { condition: Some(condition.rule.name()), ..code.at(*place, message) }
            };
            match condition.rule.judge(now, context) {
                Ok(()) => {}
                Err(Unmet::Warning(cause)) => warnings.push(denial(DenialCode::ConditionFailed, &cause)),
                Err(Unmet::StepUp(level)) => {
                    let higher = step_up.filter(|asked| asked.level >= level);
                    step_up = higher.or(Some(StepUp { place: *place, level }));
                }
                Err(Unmet::Fails(cause)) => return Err(denial(DenialCode::ConditionFailed, &cause)),
                Err(Unmet::Missing(fact)) => {
                    let cause = format!("it needs a fact that the context lacks, under `{fact}`");
                    return Err(denial(DenialCode::MissingContext, &cause));
                }
                Err(Unmet::Truncated) => {
                    return Err(denial(DenialCode::TruncatedHistory, "the history is too short to tell"));
                }
            }
        }
    }
    let allowed = Allowed { scopes, expires_at: ends.into_iter().min(), warnings };
    Ok(step_up.map_or(Decision::Allow(allowed), Decision::StepUp))
}

impl Layer<'_> {
    fn outside(&self, message: &str) -> Denial {
        DenialCode::OutOfScope.at(self.place, message)
    }

    /// One match is quick, but whoever asks may choose both sets, and every pair of scopes is matched.
    fn spend(&self, budget: &mut u64, steps: u64) -> Result<(), Denial> {
        let left = budget.checked_sub(steps);
        *budget =
            left.ok_or_else(|| self.outside("the patterns would take too long to match; ask for less"))?;
        Ok(())
    }

    fn check_scope(&self, wanted: &Scope) -> Result<(), Denial> {
        match self.policy.extent() {
            Extent::Scopes(scopes) if scopes.has(wanted) => Ok(()),
            Extent::Scopes(_) => Err(self.outside(&format!("{wanted} is not granted"))),
            _ => Err(self.outside("only exact intents are granted, and the request names none")),
        }
    }
}
