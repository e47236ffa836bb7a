-- What the rows on queries add to the schema, once the items have been loaded.
ALTER TABLE items ADD words tsvector GENERATED ALWAYS AS (
    CASE WHEN collection = 'articles' THEN to_tsvector('simple', (data->>'title') || ' ' || (data->>'body')) END
) STORED;

CREATE INDEX ON items (workspace, (data->>'status'), ((data->'priority')::int), id) WHERE collection = 'tickets';
CREATE INDEX ON items (workspace, (data->>'assignee'), (data->>'status'), id) WHERE collection = 'tickets';
CREATE INDEX ON items (workspace, ((data->'due')::bigint), id) WHERE collection = 'tickets';
CREATE INDEX ON items USING gin (words) WHERE collection = 'articles';
