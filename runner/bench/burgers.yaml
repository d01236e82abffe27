# What the learned workloads train and roll out.
equation: burgers
resample_factor: 16
evaluation: {duration: 15}
