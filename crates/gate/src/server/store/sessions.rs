use semel_authority::Scopes;
use semel_tokens::jwt::Claims;
use sqlx::{Any, any::AnyArguments, query::Query};

use super::{Store, StoreError, column};

/// A session that is not revoked. All tokens exchanged from its first one share it.
pub(crate) struct Session {
    /// The most that the credential which began it allowed.
    pub(crate) ceiling: Scopes,
}

pub(super) fn insert(first: &Claims, ceiling: String) -> Query<'static, Any, AnyArguments> {
    sqlx::query("INSERT INTO gate_sessions (id, subject, ceiling, expires_at) VALUES ($1, $2, $3, $4)")
        .bind(first.sid.clone())
        .bind(first.sub.clone())
        .bind(ceiling)
        .bind(column(first.exp))
}

impl Store {
    /// Revokes every token with this `sid`. Returns how many sessions ended: one or none.
    pub async fn revoke_session(&self, id: &str) -> Result<u64, StoreError> {
        let delete = sqlx::query("DELETE FROM gate_sessions WHERE id = $1");
        Ok(delete.bind(id).execute(self.database.writer()).await?.rows_affected())
    }

    /// Revokes every token with this `sub`. Returns how many sessions ended.
    pub async fn revoke_subject(&self, subject: &str) -> Result<u64, StoreError> {
        let delete = sqlx::query("DELETE FROM gate_sessions WHERE subject = $1");
        Ok(delete.bind(subject).execute(self.database.writer()).await?.rows_affected())
    }

    pub(crate) async fn open_session(&self, first: &Claims, ceiling: &Scopes) -> Result<(), StoreError> {
        insert(first, ceiling.to_string()).execute(self.database.writer()).await?;
        Ok(())
    }

    pub(crate) async fn session(&self, claims: &Claims) -> Result<Option<Session>, StoreError> {
        let ceiling: Option<String> =
            sqlx::query_scalar("SELECT ceiling FROM gate_sessions WHERE id = $1 AND subject = $2")
                .bind(claims.sid.as_deref().unwrap_or_default())
                .bind(claims.sub.as_str())
                .fetch_optional(self.database.reader())
                .await?;
        let parse = |text: String| if text.is_empty() { Ok(Scopes::default()) } else { text.parse() };
        let ceiling = ceiling.map(parse).transpose().map_err(|_| StoreError::Damaged("session"))?;
        Ok(ceiling.map(|ceiling| Session { ceiling }))
    }

    pub(super) async fn purge_sessions(&self, now: u64) -> Result<(), StoreError> {
        let delete = sqlx::query("DELETE FROM gate_sessions WHERE expires_at < $1");
        delete.bind(column(now)).execute(self.database.writer()).await?;
        Ok(())
    }
}
