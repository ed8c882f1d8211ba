CREATE TABLE gate_secrets (
    purpose TEXT PRIMARY KEY,
    secret BYTEA NOT NULL
);

CREATE TABLE gate_signing_keys (
    generation BIGINT PRIMARY KEY,
    seed BYTEA NOT NULL,
    signs_from BIGINT NOT NULL
);

-- Never deleted: a row is what stops a redemption from buying a second token.
CREATE TABLE gate_redemptions (
    transition TEXT PRIMARY KEY,
    presenter TEXT NOT NULL,
    key_id TEXT NOT NULL,
    claims TEXT NOT NULL
);

-- A token whose session has no row is revoked.
CREATE TABLE gate_sessions (
    id TEXT PRIMARY KEY,
    subject TEXT NOT NULL,
    ceiling TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX gate_sessions_by_subject ON gate_sessions (subject);
CREATE INDEX gate_sessions_by_expiry ON gate_sessions (expires_at);

CREATE TABLE gate_links (
    issuer TEXT NOT NULL,
    subject TEXT NOT NULL,
    account TEXT NOT NULL,
    profile TEXT NOT NULL,
    PRIMARY KEY (issuer, subject)
);
CREATE INDEX gate_links_by_account ON gate_links (account);
