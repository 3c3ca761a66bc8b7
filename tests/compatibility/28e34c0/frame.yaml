_target_: torchsep.methods.Bayesian
iterations: 3
frame: {_target_: torchsep.operators.Curvelet, _partial_: true, angles: 8}
