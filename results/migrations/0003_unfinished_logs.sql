-- The log of a training that is under way, or was stopped. It goes when the model is stored.
CREATE TABLE unfinished_steps (
    model_id        TEXT NOT NULL,
    step            INTEGER NOT NULL,
    learning_rate   REAL,
    train_loss      REAL,
    validation_loss REAL,
    PRIMARY KEY (model_id, step)
) WITHOUT ROWID;

DROP VIEW training_log;
CREATE VIEW training_log AS
SELECT t.trial_id, l.step, l.learning_rate, l.train_loss, l.validation_loss
FROM private_trial_trainings t CROSS JOIN training_steps l ON l.training = t.training
UNION ALL SELECT t.id, l.step, l.learning_rate, l.train_loss, l.validation_loss
FROM trial_keys t CROSS JOIN unfinished_steps l ON l.model_id = t.model_id;
