-- Format 1. A released migration is never edited: a change is the next file.
-- Rows are only ever added. Times are UTC. Large tables have no primary key, which would
-- double the time of an insert and triple the file.

CREATE SCHEMA store;
CREATE SCHEMA history;

CREATE TABLE store.format (version INTEGER NOT NULL, applied_at TIMESTAMP, samplewright VARCHAR);

-- Bookkeeping. Each row names the run that wrote it, and that run's link in the chain covers it.

CREATE TABLE store.runs (
    run_id INTEGER NOT NULL, survey VARCHAR NOT NULL, round VARCHAR NOT NULL,
    command VARCHAR NOT NULL, reason VARCHAR, started_at TIMESTAMP NOT NULL, due_at TIMESTAMP,
    format INTEGER NOT NULL, user_name VARCHAR, host VARCHAR, prefect_run_id VARCHAR,
    survey_file VARCHAR, survey_text VARCHAR, settings VARCHAR, packages VARCHAR
);
CREATE TABLE store.run_ends (
    run_id INTEGER NOT NULL, ended_at TIMESTAMP NOT NULL, outcome VARCHAR NOT NULL,
    message VARCHAR, link INTEGER NOT NULL, chain VARCHAR NOT NULL
);
CREATE TABLE store.stages (
    run_id INTEGER NOT NULL, stage_id INTEGER NOT NULL, survey VARCHAR NOT NULL,
    round VARCHAR NOT NULL, kind VARCHAR NOT NULL, key VARCHAR NOT NULL, inputs INTEGER[] NOT NULL,
    settings VARCHAR NOT NULL, summary VARCHAR NOT NULL, details VARCHAR NOT NULL,
    warnings VARCHAR[] NOT NULL, started_at TIMESTAMP NOT NULL, ended_at TIMESTAMP NOT NULL
);
CREATE TABLE store.stage_tables (
    run_id INTEGER NOT NULL, stage_id INTEGER NOT NULL, name VARCHAR NOT NULL,
    content_id INTEGER NOT NULL
);
-- A table's rows are stored once, however many stages have them.
CREATE TABLE store.contents (
    run_id INTEGER NOT NULL, content_id INTEGER NOT NULL, name VARCHAR NOT NULL,
    row_count BIGINT NOT NULL, own_columns VARCHAR[] NOT NULL, cell_columns VARCHAR[] NOT NULL,
    sha256 VARCHAR NOT NULL
);
-- The stages that a run made or found already made, and the file that it read for each.
CREATE TABLE store.run_stages (
    run_id INTEGER NOT NULL, step INTEGER NOT NULL, stage_id INTEGER NOT NULL,
    file VARCHAR, sha256 VARCHAR, bytes BIGINT
);
CREATE TABLE store.releases (
    run_id INTEGER NOT NULL, revision INTEGER NOT NULL, stage_id INTEGER NOT NULL
);
CREATE TABLE store.files (
    sha256 VARCHAR NOT NULL, part INTEGER NOT NULL, bytes BIGINT NOT NULL, zstd BLOB NOT NULL
);

-- The stages' tables. `cells` holds a user's own columns, which contents.cell_columns names.

CREATE TABLE store.frame (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL, id VARCHAR, cells VARCHAR[]
);
CREATE TABLE store.allocation (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    stratum VARCHAR, population BIGINT, n BIGINT, take_all BIGINT
);
CREATE TABLE store.models (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    variable VARCHAR, stratum VARCHAR, alpha DOUBLE, beta DOUBLE, sigma2 DOUBLE, g DOUBLE,
    fit VARCHAR, units BIGINT
);
CREATE TABLE store.sample (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    id VARCHAR, stratum VARCHAR, cluster VARCHAR, probability DOUBLE, weight DOUBLE
);
CREATE TABLE store.random_numbers (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    id VARCHAR, permanent DOUBLE, number DOUBLE, probability DOUBLE
);
CREATE TABLE store.returns (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    "row" BIGINT, fault VARCHAR, text VARCHAR, cells VARCHAR[]
);
CREATE TABLE store.responses (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    id VARCHAR, member VARCHAR, outcome VARCHAR, file VARCHAR, "row" BIGINT, cells VARCHAR[]
);
CREATE TABLE store.rejects (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    batch BIGINT, file VARCHAR, "row" BIGINT, id VARCHAR, member VARCHAR, kind VARCHAR,
    reason VARCHAR
);
CREATE TABLE store.edits (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    file VARCHAR, "row" BIGINT, id VARCHAR, variable VARCHAR, action VARCHAR, reason VARCHAR
);
CREATE TABLE store.batches (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    batch BIGINT, file VARCHAR, read BIGINT, accepted BIGINT, rejected BIGINT, duplicates BIGINT
);
CREATE TABLE store.response_rates (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    domain VARCHAR, sampled BIGINT, returned BIGINT, complete BIGINT, partial BIGINT,
    refusal BIGINT, noncontact BIGINT, other BIGINT, unknown BIGINT, ineligible BIGINT,
    rr1 DOUBLE, rr2 DOUBLE, rr3 DOUBLE, rr4 DOUBLE, rr5 DOUBLE, rr6 DOUBLE, over_coverage DOUBLE,
    rr1_weighted DOUBLE, rr2_weighted DOUBLE, rr3_weighted DOUBLE, rr4_weighted DOUBLE,
    rr5_weighted DOUBLE, rr6_weighted DOUBLE, over_coverage_weighted DOUBLE
);
CREATE TABLE store.totals (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    variable VARCHAR, category VARCHAR, total DOUBLE
);
CREATE TABLE store.weights (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    id VARCHAR, outcome VARCHAR, cell VARCHAR, design_weight DOUBLE, eligibility_factor DOUBLE,
    nonresponse_factor DOUBLE, calibration_factor DOUBLE, weight DOUBLE
);
CREATE TABLE store.estimates (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    name VARCHAR, domain VARCHAR, category VARCHAR, estimate DOUBLE, variance DOUBLE, se DOUBLE,
    cv DOUBLE, lower DOUBLE, upper DOUBLE, df BIGINT, n BIGINT, deff DOUBLE, statistic VARCHAR,
    estimator VARCHAR, variance_method VARCHAR, flag VARCHAR
);
CREATE TABLE store.imputations (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    id VARCHAR, member VARCHAR, variable VARCHAR, method VARCHAR, cell VARCHAR, value DOUBLE
);
CREATE TABLE store.quality (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    indicator VARCHAR, domain VARCHAR, variable VARCHAR, value DOUBLE
);
CREATE TABLE store.changes (
    content_id INTEGER NOT NULL, position BIGINT NOT NULL,
    name VARCHAR, domain VARCHAR, category VARCHAR, base_round VARCHAR, base_revision BIGINT,
    base_run BIGINT, run BIGINT, base_estimate DOUBLE, estimate DOUBLE, difference DOUBLE,
    se DOUBLE, lower DOUBLE, upper DOUBLE, growth DOUBLE, growth_se DOUBLE, growth_lower DOUBLE,
    growth_upper DOUBLE, correlation DOUBLE, method VARCHAR, flag VARCHAR
);
