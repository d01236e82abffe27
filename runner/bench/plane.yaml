# What the learned workloads on a plane time. The peer has the same model.
equation: {base: burgers-2d, points: {x: 128, y: 128}}
resample_factor: 8
variant: constrained-coefficients
stencil: {size: 4, accuracy_order: 1}
network: {layers: 5, filters: 24, kernel: 3, activation: relu}
