# Each format-N.db was written by the release that brought format N, and is never made again:
#   runner sweep format.yaml --db new.db
#   sqlite3 new.db "UPDATE trainings SET machine = 'test'; UPDATE evaluations SET machine = 'test'; UPDATE study_specs SET machine = 'test';
#     PRAGMA page_size = 1024; VACUUM INTO 'format-N.db'"
equation: {base: burgers, points: 64, warmup: 1, parameters: {eta: 0.05}}
resample_factor: 4
variant: [weno, constrained-coefficients]
network: {filters: 4, kernel: 3}
seeds: 2
training: {steps: 10, batch_points: 256}
data: {realizations: 10, snapshots: 2}
evaluation: {realizations: 4, validation_realizations: 2, duration: 1, horizon: 1}
