use semel_core::{OpId, PublicKey};
use semel_tokens::jwt::Claims;

use super::{Store, StoreError, sessions};

/// What a redemption bought: enough to sign the same token again.
pub(crate) struct Recorded {
    pub(crate) presenter: PublicKey,
    pub(crate) key_id: String,
    pub(crate) claims: Claims,
}

const DAMAGED: StoreError = StoreError::Damaged("redemption");

impl Store {
    pub(crate) async fn redemption(&self, transition: &OpId) -> Result<Option<Recorded>, StoreError> {
        let row: Option<(String, String, String)> =
            sqlx::query_as("SELECT presenter, key_id, claims FROM gate_redemptions WHERE transition = $1")
                .bind(transition.to_string())
                .fetch_optional(self.database.reader())
                .await?;
        let parse = |(presenter, key_id, claims): (String, String, String)| {
            Some(Recorded {
                presenter: presenter.parse().ok()?,
                key_id,
                claims: serde_json::from_str(&claims).ok()?,
            })
        };
        row.map(|row| parse(row).ok_or(DAMAGED)).transpose()
    }

    /// Durably records a redemption and opens its session, or else returns the record that was there first.
    pub(crate) async fn record(
        &self,
        transition: &OpId,
        recorded: &Recorded,
    ) -> Result<Option<Recorded>, StoreError> {
        let mut transaction = self.database.begin().await?;
        let inserted = sqlx::query(
            "INSERT INTO gate_redemptions (transition, presenter, key_id, claims) VALUES ($1, $2, $3, $4)
             ON CONFLICT DO NOTHING",
        )
        .bind(transition.to_string())
        .bind(recorded.presenter.to_string())
        .bind(recorded.key_id.as_str())
        .bind(serde_json::to_string(&recorded.claims).map_err(|_| DAMAGED)?)
        .execute(&mut *transaction)
        .await?;
        if inserted.rows_affected() == 0 {
            transaction.rollback().await?;
            return self.redemption(transition).await?.ok_or(DAMAGED).map(Some);
        }
        sessions::insert(&recorded.claims, recorded.claims.scopes.join(" "))
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
        Ok(None)
    }
}
