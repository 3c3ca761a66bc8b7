_target_: torchsep.methods.Threshold
match: false
