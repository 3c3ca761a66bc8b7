_target_: torchsep.methods.Threshold
