-- Format 3. The view `stages` tells what is current from the stages' inputs, so that it holds for
-- a new kind of stage too. The chain covers messages and warnings by their hashes.

-- What a run of `purge` removed: a table's rows, or an archived file.
CREATE TABLE store.purged (run_id INTEGER NOT NULL, content_id INTEGER, sha256 VARCHAR);
-- The public reports that it put into store.files, since they cannot be made again.
CREATE TABLE store.kept_reports (
    run_id INTEGER NOT NULL, revision INTEGER, name VARCHAR NOT NULL, sha256 VARCHAR NOT NULL
);

-- The members of the levels below the units, and the weights of those that have their own.
CREATE TABLE store.rosters (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    level VARCHAR, id VARCHAR, member VARCHAR, outcome VARCHAR, file VARCHAR, "row" BIGINT
);
CREATE TABLE store.level_weights (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    level VARCHAR, id VARCHAR, member VARCHAR, outcome VARCHAR, cell VARCHAR, choice_factor DOUBLE,
    eligibility_factor DOUBLE, nonresponse_factor DOUBLE, weight DOUBLE
);

-- Editing, imputation, outliers and revisions.
CREATE TABLE store.corrections (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    id VARCHAR, member VARCHAR, variable VARCHAR, value VARCHAR, reason VARCHAR, reported VARCHAR,
    confirmed VARCHAR, user_name VARCHAR, recorded_at VARCHAR
);
CREATE TABLE store.changed_values (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    id VARCHAR, member VARCHAR, variable VARCHAR, old VARCHAR, new VARCHAR, method VARCHAR,
    reason VARCHAR
);
CREATE TABLE store.review (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    id VARCHAR, member VARCHAR, variable VARCHAR, value DOUBLE, expected DOUBLE, score DOUBLE,
    name VARCHAR, domain VARCHAR, doubt VARCHAR, needed BIGINT
);
CREATE TABLE store.outlier_effects (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    name VARCHAR, domain VARCHAR, category VARCHAR, untreated DOUBLE, estimate DOUBLE
);
CREATE TABLE store.carried_errors (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    variable VARCHAR, cell BIGINT, id VARCHAR, member VARCHAR, lent DOUBLE, share DOUBLE,
    variance DOUBLE
);
CREATE TABLE store.revisions (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    name VARCHAR, domain VARCHAR, category VARCHAR, base_revision BIGINT, before DOUBLE,
    after DOUBLE, change DOUBLE, late_returns DOUBLE, corrections DOUBLE, imputation DOUBLE,
    outliers DOUBLE, weights DOUBLE, settings DOUBLE
);
CREATE TABLE store.revision_units (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    name VARCHAR, category VARCHAR, id VARCHAR, cause VARCHAR, effect DOUBLE
);

-- The public may get a figure without its errors, and a withheld row without its label.
ALTER TABLE store.suppression ADD COLUMN error_reason VARCHAR;
ALTER TABLE store.suppression ADD COLUMN listed BIGINT;
