-- Format 2: which figures the public version withholds.

CREATE TABLE store.suppression (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    name VARCHAR, domain VARCHAR, category VARCHAR, contributors BIGINT, reason VARCHAR
);
