//! Submitting closings and asking after them.

use axum::{
    Json,
    extract::{
        Path, State,
        rejection::{JsonRejection, PathRejection},
    },
    http::StatusCode,
};
use semel_ethereum::{B256, Registration, RegistrationError, Registry};
use serde_json::value::RawValue;

use super::{Api, Context, Refusal, access::Customer, refusal::problem};
use crate::{
    Status,
    wire::{Answer, Closings, Entry, Hex, MOST_CLOSINGS, Problem, Question},
};

/// More signatures than this would hold up other requests on the same thread.
const CHECKED_IN_PLACE: usize = 4;

type Body<T> = Result<Json<Closings<T>>, JsonRejection>;

fn entries<T>(body: Body<T>) -> Result<Vec<T>, Refusal> {
    let closings = body?.0.closings;
    if closings.len() > MOST_CLOSINGS {
        return Err(Refusal::too_large(format!("a request takes at most {MOST_CLOSINGS} closings")));
    }
    Ok(closings)
}

/// Answers 200 only if no entry is refused, so that a 2xx always means "stored".
pub(super) async fn submit(
    State(api): Context,
    Customer(api_key): Customer,
    body: Body<Box<RawValue>>,
) -> Result<(StatusCode, Json<Closings<Answer>>), Refusal> {
    let no_chain =
        || Refusal::new(StatusCode::NOT_FOUND, "mailboxes-only", "this relayer registers no closings");
    let (registry, entries) = (api.registry.ok_or_else(no_chain)?, entries(body)?);
    let is_small = entries.len() <= CHECKED_IN_PLACE;
    let check_all = move || entries.iter().map(|entry| check(entry, &registry)).collect::<Vec<_>>();
    let checked = if is_small {
        check_all()
    } else {
        tokio::task::spawn_blocking(check_all).await.map_err(|_| Refusal::unavailable())?
    };

    let valid: Vec<_> = checked.iter().flatten().copied().collect();
    let refused = checked.len() - valid.len();
    api.shared.metrics.refused.inc_by(refused as u64);
    let statuses = if valid.is_empty() { Vec::new() } else { api.intake.store(api_key, valid).await? };

    let mut statuses = statuses.into_iter();
    let answers = checked.into_iter().map(|checked| match checked {
        Ok((slot, _)) => statuses.next().map(|status| Answer::Known { slot, status }),
        Err(problem) => Some(Answer::Refused(problem)),
    });
    let closings = answers.collect::<Option<_>>().ok_or_else(Refusal::unavailable)?;
    Ok((
        if refused == 0 { StatusCode::OK } else { StatusCode::UNPROCESSABLE_ENTITY },
        Json(Closings { closings }),
    ))
}

fn check(entry: &RawValue, registry: &Registry) -> Result<(B256, Registration), Problem> {
    let entry: Entry = serde_json::from_str(entry.get()).map_err(|error| problem("malformed", error))?;
    let registration = Registration::from(entry);
    match registration.verify(registry) {
        Ok(()) => Ok((registration.slot(), registration)),
        Err(error @ RegistrationError::ZeroMessage) => Err(problem("zero-message", error)),
        Err(error) => Err(problem("bad-signature", format!("{error}; this relayer serves {registry}"))),
    }
}

pub(super) async fn statuses(
    State(api): Context,
    _: Customer,
    body: Body<Question>,
) -> Result<Json<Closings<Answer>>, Refusal> {
    Ok(Json(Closings { closings: answer(&api, &entries(body)?).await? }))
}

pub(super) async fn status(
    State(api): Context,
    _: Customer,
    path: Result<Path<(Hex<32>, Hex<32>)>, PathRejection>,
) -> Result<Json<Answer>, Refusal> {
    let Path((slot, message)) = path?;
    let question = Question { slot: slot.0.into(), message: message.0.into() };
    answer(&api, &[question]).await?.pop().map(Json).ok_or_else(Refusal::unavailable)
}

async fn answer(api: &Api, questions: &[Question]) -> sqlx::Result<Vec<Answer>> {
    let slots: Vec<_> = questions.iter().map(|question| question.slot).collect();
    let standings = api.shared.store.standings(&slots).await?;
    let answer = |&Question { slot, message }: &Question| {
        let status = standings.get(&slot).map_or(Status::Unknown, |standing| standing.status_of(message));
        Answer::Known { slot, status }
    };
    Ok(questions.iter().map(answer).collect())
}
