use serde_json::{Map, Value};

use super::{Store, StoreError};

const DAMAGED: StoreError = StoreError::Damaged("link");

impl Store {
    /// Forgets every outside subject that is linked to this account. Returns how many there were.
    pub async fn unlink(&self, account: &str) -> Result<u64, StoreError> {
        let delete = sqlx::query("DELETE FROM gate_links WHERE account = $1");
        Ok(delete.bind(account).execute(self.database.writer()).await?.rows_affected())
    }

    pub(crate) async fn linked_account(
        &self,
        issuer: &str,
        subject: &str,
    ) -> Result<Option<String>, StoreError> {
        let select = sqlx::query_scalar("SELECT account FROM gate_links WHERE issuer = $1 AND subject = $2");
        Ok(select.bind(issuer).bind(subject).fetch_optional(self.database.reader()).await?)
    }

    /// Links a subject that has no link yet. Returns the account that it then has.
    pub(crate) async fn link(
        &self,
        issuer: &str,
        subject: &str,
        account: &str,
        profile: Map<String, Value>,
    ) -> Result<String, StoreError> {
        sqlx::query(
            "INSERT INTO gate_links (issuer, subject, account, profile) VALUES ($1, $2, $3, $4)
             ON CONFLICT DO NOTHING",
        )
        .bind(issuer)
        .bind(subject)
        .bind(account)
        .bind(Value::Object(profile).to_string())
        .execute(self.database.writer())
        .await?;
        self.linked_account(issuer, subject).await?.ok_or(DAMAGED)
    }

    /// What its provider said of a provisioned account.
    pub(crate) async fn profile(&self, account: &str) -> Result<Option<Value>, StoreError> {
        let select = sqlx::query_scalar("SELECT profile FROM gate_links WHERE account = $1");
        let profile: Option<String> = select.bind(account).fetch_optional(self.database.reader()).await?;
        profile.map(|json| serde_json::from_str(&json).map_err(|_| DAMAGED)).transpose()
    }
}
