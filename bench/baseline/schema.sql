CREATE TABLE logins (
    id bigint PRIMARY KEY,
    name text NOT NULL UNIQUE,
    epoch bigint NOT NULL DEFAULT 0,
    active boolean NOT NULL DEFAULT true,
    tokens_ended_at timestamptz
);
CREATE INDEX ON logins (name) INCLUDE (id);
CREATE INDEX ON logins (tokens_ended_at) WHERE tokens_ended_at IS NOT NULL;

-- Its counters change with every write, so its pages leave room for updates in place.
CREATE TABLE workspaces (
    id bigint PRIMARY KEY,
    root bigint NOT NULL,
    active boolean NOT NULL DEFAULT true,
    revision bigint NOT NULL DEFAULT 0,
    last_item bigint NOT NULL DEFAULT 0
) WITH (fillfactor = 20);

-- Grantees are numbers: a login's id, 0 for all members, and a group's id negated.
-- A member's row lists all that it is part of, so that a check needs no further join.
CREATE TABLE members (
    workspace bigint NOT NULL,
    login bigint NOT NULL,
    grantees bigint[] NOT NULL,
    expires_at timestamptz,
    PRIMARY KEY (workspace, login)
);

CREATE TABLE grants (
    workspace bigint NOT NULL,
    grantee bigint NOT NULL,
    reason text NOT NULL,
    level smallint NOT NULL,
    deny boolean NOT NULL DEFAULT false,
    PRIMARY KEY (workspace, grantee, reason) INCLUDE (level, deny)
);

CREATE TABLE items (
    workspace bigint NOT NULL,
    id bigint NOT NULL,
    revision bigint NOT NULL,
    name text NOT NULL,
    description text NOT NULL,
    data jsonb,
    created_by bigint NOT NULL,
    created_at timestamptz NOT NULL,
    updated_by bigint NOT NULL,
    updated_at timestamptz NOT NULL,
    collection text NOT NULL DEFAULT '',
    PRIMARY KEY (workspace, id)
);

CREATE TABLE events (
    workspace bigint NOT NULL,
    revision bigint NOT NULL,
    revision_id uuid NOT NULL,
    item bigint,
    actor bigint NOT NULL,
    occurred_at timestamptz NOT NULL,
    data jsonb NOT NULL,
    PRIMARY KEY (workspace, revision)
);
CREATE INDEX ON events (workspace, item, revision);

-- The rest of a first answer is in the request, which its fingerprint vouches for.
CREATE TABLE answers (
    key uuid PRIMARY KEY,
    fingerprint uuid NOT NULL,
    item bigint NOT NULL,
    revision bigint NOT NULL,
    answered_at timestamptz NOT NULL
);
CREATE INDEX ON answers USING brin (answered_at);
