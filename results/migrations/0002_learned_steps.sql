-- Learned time steps, the guard, several fields, and a device's calls. Each new column is NULL in an older row.

ALTER TABLE study_configs ADD COLUMN time_step REAL; -- NULL for adaptive steps

-- The least and the greatest value in the training set, reduced.
ALTER TABLE trainings ADD COLUMN range_low REAL;
ALTER TABLE trainings ADD COLUMN range_high REAL;

ALTER TABLE evaluations ADD COLUMN rival TEXT;
ALTER TABLE evaluations ADD COLUMN rival_mae REAL;

ALTER TABLE split_scores ADD COLUMN retaken REAL;    -- NULL unless guarded
ALTER TABLE split_scores ADD COLUMN outside INTEGER; -- NULL with no range to leave

-- NULL where no device was called.
ALTER TABLE trainings ADD COLUMN device_calls REAL;
ALTER TABLE split_scores ADD COLUMN device_calls REAL;

-- Each variable of a general equation's training set.
CREATE TABLE training_spreads (
    training  TEXT NOT NULL REFERENCES trainings,
    variable  INTEGER NOT NULL,
    mean      REAL,
    deviation REAL,
    low       REAL,
    high      REAL,
    PRIMARY KEY (training, variable)
) WITHOUT ROWID;

-- Only where there are several fields. The MAE is in units of the deviation.
CREATE TABLE field_scores (
    trial_id  TEXT NOT NULL REFERENCES evaluations,
    split     TEXT NOT NULL,
    field     TEXT NOT NULL,
    mae       REAL,
    deviation REAL,
    PRIMARY KEY (trial_id, split, field)
) WITHOUT ROWID;

DROP VIEW trials;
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
    c.settings, c.config,
    c.time_step, x.retaken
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
-- so there the loss alone decides. The figures of a model that is mostly retaken
-- are the guard's, and the bound is record.MostRetaken.
DROP VIEW selections;
CREATE VIEW selections AS
SELECT s.study, t.config_id, s.trial_id,
    row_number() OVER (
        PARTITION BY s.study, t.config_id
        ORDER BY e.validation_loss IS NULL, coalesce(v.retaken, 0) > 0.25,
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
-- The columns are spelled out so that seeds keeps its place.
DROP VIEW best;
CREATE VIEW best AS
SELECT DISTINCT t.study, t.trial_id, t.config_id,
    equation, variant, discretization, resample_factor, stencil_size, accuracy_order,
    loss, recipe, domain_scale, seed, status, error, engine, device,
    train_seconds, train_loss, validation_loss, validation_mae, validation_valid_time, validation_diverged,
    mae, mae_of_zero, valid_time, valid_time_low, valid_time_high, diverged, rollout_seconds,
    model_id, train_engine, train_device, program, machine, finished_at, settings, config,
    r.seeds, time_step, retaken
FROM selections r CROSS JOIN trials t ON t.study = r.study AND t.trial_id = r.trial_id
WHERE r.rank = 1;

DROP VIEW metrics;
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
    FROM split_scores JOIN evaluations USING (trial_id) WHERE split = 'test'
UNION ALL SELECT trial_id, split, 'retaken', retaken FROM split_scores WHERE retaken IS NOT NULL
UNION ALL SELECT trial_id, split, 'outside', outside FROM split_scores WHERE outside IS NOT NULL
UNION ALL SELECT trial_id, 'train', 'device_calls', device_calls FROM evaluations JOIN trainings ON digest = training
    WHERE device_calls IS NOT NULL
UNION ALL SELECT trial_id, split, 'device_calls', device_calls FROM split_scores WHERE device_calls IS NOT NULL
UNION ALL SELECT trial_id, split, 'mae_' || field, mae FROM field_scores
UNION ALL SELECT trial_id, split, 'deviation_' || field, deviation FROM field_scores;
