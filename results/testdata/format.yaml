# Each format-N.db was written by the release that brought format N, and is never made again:
#   runner sweep format.yaml --db new.db
#   sqlite3 new.db "UPDATE trainings SET machine = 'test'; UPDATE evaluations SET machine = 'test'; UPDATE study_specs SET machine = 'test';
#     PRAGMA page_size = 1024; VACUUM INTO 'format-N.db'"
# format-2.db holds the same trials: `runner merge format-1.db --db new.db`, and before the VACUUM, made-up figures for its new columns:
#   UPDATE trainings SET range_low = -1, range_high = 2; UPDATE evaluations SET rival = 'weno', rival_mae = 0.05 WHERE training NOTNULL;
#   UPDATE split_scores SET retaken = 0.125, outside = 1 WHERE trial_id IN (SELECT id FROM trial_keys WHERE seed NOTNULL);
#   UPDATE trainings SET device_calls = 7.5; UPDATE split_scores SET device_calls = 3 WHERE retaken NOTNULL;
#   INSERT INTO training_spreads SELECT digest, 0, 1, 2, -3, 4 FROM trainings;
#   INSERT INTO field_scores SELECT trial_id, split, 'h', 0.5, 2 FROM split_scores WHERE retaken NOTNULL;
# format-3.db is `runner merge format-2.db --db new.db`, with the VACUUM.
equation: {base: burgers, points: 64, warmup: 1, parameters: {eta: 0.05}}
resample_factor: 4
variant: [weno, constrained-coefficients]
network: {filters: 4, kernel: 3}
seeds: 2
training: {steps: 10, batch_points: 256}
data: {realizations: 10, snapshots: 2}
evaluation: {realizations: 4, validation_realizations: 2, duration: 1, horizon: 1}
