-- Tables are private, views are public. Both keep to SQLite 3.25, so that old
-- clients read them. A figure that is NaN or infinite is stored as NULL.
-- Every key says what its row means, so merging is copying the missing rows.

-- What was asked for.

CREATE TABLE study_names (
    name        TEXT PRIMARY KEY,
    description TEXT NOT NULL
);

CREATE TABLE study_specs (
    study    TEXT NOT NULL REFERENCES study_names,
    text     TEXT NOT NULL,
    sets     TEXT NOT NULL, -- a JSON array
    program  TEXT NOT NULL,
    machine  TEXT NOT NULL,
    added_at TEXT NOT NULL,
    UNIQUE (study, text, sets)
);

-- Names and paths are no part of an id, so each study keeps its own wording of
-- a configuration. Pruning leaves these rows: a pruned trial can be exported.
CREATE TABLE study_configs (
    study           TEXT NOT NULL REFERENCES study_names,
    config_id       TEXT NOT NULL,
    equation        TEXT NOT NULL,
    variant         TEXT NOT NULL,
    discretization  TEXT,
    resample_factor INTEGER NOT NULL,
    stencil_size    INTEGER,
    accuracy_order  INTEGER,
    loss            TEXT,
    recipe          TEXT,
    domain_scale    INTEGER,
    settings        TEXT NOT NULL,
    config          TEXT NOT NULL,
    PRIMARY KEY (config_id, study)
);

CREATE TABLE trial_keys (
    id        TEXT PRIMARY KEY,
    config_id TEXT NOT NULL,
    seed      INTEGER, -- NULL for a baseline, as is model_id
    model_id  TEXT
) WITHOUT ROWID;

CREATE TABLE study_trials (
    study    TEXT NOT NULL REFERENCES study_names,
    trial_id TEXT NOT NULL REFERENCES trial_keys,
    PRIMARY KEY (study, trial_id)
) WITHOUT ROWID;
CREATE INDEX study_trials_by_trial ON study_trials (trial_id);

-- What came of it.

-- Two machines may train one model to different bits. After a merge both are
-- here, and each evaluation names the one that it rolled out.
CREATE TABLE trainings (
    digest          TEXT PRIMARY KEY, -- of model_id and the weights
    model_id        TEXT NOT NULL,
    input_scale     REAL,
    train_loss      REAL,
    validation_loss REAL,
    seconds         REAL,
    engine          TEXT NOT NULL,
    device          TEXT NOT NULL,
    program         TEXT NOT NULL,
    machine         TEXT NOT NULL
);
CREATE INDEX trainings_by_model ON trainings (model_id);

CREATE TABLE training_weights (
    training TEXT PRIMARY KEY REFERENCES trainings,
    weights  BLOB NOT NULL -- little-endian float32
);

CREATE TABLE training_steps (
    training        TEXT NOT NULL REFERENCES trainings,
    step            INTEGER NOT NULL,
    learning_rate   REAL,
    train_loss      REAL,
    validation_loss REAL,
    PRIMARY KEY (training, step)
) WITHOUT ROWID;

CREATE TABLE evaluations (
    trial_id        TEXT PRIMARY KEY REFERENCES trial_keys,
    training        TEXT REFERENCES trainings,
    validation_loss REAL,
    rollout_seconds REAL,
    engine          TEXT NOT NULL,
    device          TEXT NOT NULL,
    program         TEXT NOT NULL,
    machine         TEXT NOT NULL,
    finished_at     TEXT NOT NULL
) WITHOUT ROWID;

CREATE TABLE split_scores (
    trial_id        TEXT NOT NULL REFERENCES evaluations,
    split           TEXT NOT NULL,
    mae             REAL,
    mae_of_zero     REAL,
    valid_time      REAL,
    valid_time_low  REAL,
    valid_time_high REAL,
    diverged        INTEGER NOT NULL,
    PRIMARY KEY (trial_id, split)
) WITHOUT ROWID;

CREATE TABLE split_curves (
    trial_id TEXT NOT NULL REFERENCES evaluations,
    split    TEXT NOT NULL,
    interval REAL,
    errors   BLOB NOT NULL, -- little-endian float64
    PRIMARY KEY (trial_id, split)
);

CREATE TABLE rollout_scores (
    trial_id    TEXT NOT NULL REFERENCES evaluations,
    split       TEXT NOT NULL,
    realization INTEGER NOT NULL,
    mae         REAL,
    valid_time  REAL,
    diverged_at REAL,
    PRIMARY KEY (trial_id, split, realization)
) WITHOUT ROWID;

-- Never beside an evaluation of the same trial.
CREATE TABLE failures (
    trial_id TEXT PRIMARY KEY REFERENCES trial_keys,
    error    TEXT NOT NULL
);

-- What is going on.

CREATE TABLE checkpoints (
    model_id TEXT PRIMARY KEY,
    state    BLOB NOT NULL
);

-- A worker is a process, and lives while it holds its lock file. SQL cannot see
-- that lock, so for other clients the worker also renews `expires`.
CREATE TABLE workers (
    token   TEXT PRIMARY KEY,
    expires REAL NOT NULL, -- a Julian day
    pace    REAL NOT NULL  -- estimated core-seconds done in a second
);

CREATE TABLE claims (
    job      TEXT PRIMARY KEY, -- the id of a dataset, a model or a trial
    worker   TEXT NOT NULL REFERENCES workers ON DELETE CASCADE,
    progress REAL NOT NULL DEFAULT 0
);

CREATE VIEW private_running AS
SELECT job, progress FROM claims JOIN workers ON token = worker WHERE expires > julianday('now');

-- The public views.

CREATE VIEW studies AS
SELECT study, description, text AS spec, sets, program, machine, added_at
FROM study_specs JOIN study_names ON name = study;

CREATE VIEW trials AS
SELECT s.study, s.trial_id, t.config_id,
    c.equation, c.variant, c.discretization, c.resample_factor, c.stencil_size, c.accuracy_order,
    c.loss, c.recipe, c.domain_scale, t.seed,
    CASE
        WHEN e.trial_id IS NOT NULL THEN 'done'
        WHEN f.trial_id IS NOT NULL THEN 'failed'
        WHEN EXISTS (SELECT 1 FROM private_running WHERE job IN (t.id, t.model_id)) THEN 'running'
        ELSE 'pending'
    END AS status,
    f.error,
    coalesce(e.engine, m.engine) AS engine,
    coalesce(e.device, m.device) AS device,
    m.seconds AS train_seconds,
    m.train_loss,
    coalesce(e.validation_loss, m.validation_loss) AS validation_loss,
    v.mae AS validation_mae, v.valid_time AS validation_valid_time, v.diverged AS validation_diverged,
    x.mae, x.mae_of_zero, x.valid_time, x.valid_time_low, x.valid_time_high, x.diverged,
    e.rollout_seconds,
    t.model_id, m.engine AS train_engine, m.device AS train_device,
    e.program, e.machine, e.finished_at,
    c.settings, c.config
FROM study_trials s
JOIN trial_keys t ON t.id = s.trial_id
JOIN study_configs c ON c.config_id = t.config_id AND c.study = s.study
LEFT JOIN evaluations e ON e.trial_id = t.id
LEFT JOIN failures f ON f.trial_id = t.id
LEFT JOIN trainings m ON m.digest =
    coalesce(e.training, (SELECT digest FROM trainings WHERE model_id = t.model_id ORDER BY rowid))
LEFT JOIN split_scores v ON v.trial_id = t.id AND v.split = 'validation'
LEFT JOIN split_scores x ON x.trial_id = t.id AND x.split = 'test';

-- SQLite sorts NULL first, hence each IS NULL. Interpolation has no rollouts,
-- so there the loss alone decides.
CREATE VIEW selections AS
SELECT s.study, t.config_id, s.trial_id,
    row_number() OVER (
        PARTITION BY s.study, t.config_id
        ORDER BY e.validation_loss IS NULL,
            v.diverged, v.valid_time DESC, v.mae IS NULL, v.mae,
            CASE WHEN v.trial_id IS NULL THEN e.validation_loss END,
            t.seed
    ) AS rank,
    count(*) OVER (PARTITION BY s.study, t.config_id) AS seeds
FROM study_trials s
JOIN trial_keys t ON t.id = s.trial_id
JOIN evaluations e ON e.trial_id = t.id
LEFT JOIN split_scores v ON v.trial_id = t.id AND v.split = 'validation';

-- CROSS JOIN fixes the order: rank once, then look each winner up. DISTINCT drops
-- no row; it makes SQLite index the view in a join of best with itself.
CREATE VIEW best AS
SELECT DISTINCT t.*, r.seeds
FROM selections r CROSS JOIN trials t ON t.study = r.study AND t.trial_id = r.trial_id
WHERE r.rank = 1;

CREATE VIEW spread AS
SELECT g.study, g.config_id,
    c.equation, c.variant, c.discretization, c.resample_factor, c.stencil_size, c.accuracy_order,
    c.loss, c.recipe, c.domain_scale, g.seeds,
    g.mae_best, g.mae_median, g.mae_worst, g.valid_time_best, g.valid_time_median, g.valid_time_worst,
    g.seeds_diverged, c.settings, c.config
FROM (
    SELECT r.study, r.config_id, count(*) AS seeds,
        max(CASE r.rank WHEN 1 THEN x.mae END) AS mae_best,
        max(CASE r.rank WHEN (r.seeds + 1) / 2 THEN x.mae END) AS mae_median,
        max(CASE r.rank WHEN r.seeds THEN x.mae END) AS mae_worst,
        max(CASE r.rank WHEN 1 THEN x.valid_time END) AS valid_time_best,
        max(CASE r.rank WHEN (r.seeds + 1) / 2 THEN x.valid_time END) AS valid_time_median,
        max(CASE r.rank WHEN r.seeds THEN x.valid_time END) AS valid_time_worst,
        sum(x.diverged > 0) AS seeds_diverged
    FROM selections r
    LEFT JOIN split_scores x ON x.trial_id = r.trial_id AND x.split = 'test'
    GROUP BY r.study, r.config_id
) g
CROSS JOIN study_configs c ON c.config_id = g.config_id AND c.study = g.study;

CREATE VIEW metrics (trial_id, split, name, value) AS
SELECT trial_id, 'train', 'loss', train_loss FROM evaluations JOIN trainings ON digest = training
UNION ALL SELECT trial_id, 'train', 'seconds', seconds FROM evaluations JOIN trainings ON digest = training
UNION ALL SELECT trial_id, 'validation', 'loss', validation_loss FROM evaluations
    WHERE training IS NOT NULL OR validation_loss IS NOT NULL
UNION ALL SELECT trial_id, split, 'mae', mae FROM split_scores
UNION ALL SELECT trial_id, split, 'mae_of_zero', mae_of_zero FROM split_scores
UNION ALL SELECT trial_id, split, 'valid_time', valid_time FROM split_scores
UNION ALL SELECT trial_id, split, 'valid_time_low', valid_time_low FROM split_scores
UNION ALL SELECT trial_id, split, 'valid_time_high', valid_time_high FROM split_scores
UNION ALL SELECT trial_id, split, 'diverged', diverged FROM split_scores
UNION ALL SELECT trial_id, split, 'rollout_seconds', rollout_seconds
    FROM split_scores JOIN evaluations USING (trial_id) WHERE split = 'test';

CREATE VIEW rollouts AS
SELECT trial_id, split, realization, mae, valid_time, diverged_at FROM rollout_scores;

CREATE VIEW private_trial_trainings AS
SELECT t.id AS trial_id,
    coalesce(e.training, (SELECT digest FROM trainings WHERE model_id = t.model_id ORDER BY rowid)) AS training
FROM trial_keys t LEFT JOIN evaluations e ON e.trial_id = t.id;

CREATE VIEW training_log AS
SELECT t.trial_id, l.step, l.learning_rate, l.train_loss, l.validation_loss
FROM private_trial_trainings t CROSS JOIN training_steps l ON l.training = t.training;
