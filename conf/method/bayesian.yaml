_target_: torchsep.methods.Bayesian
