_target_: torchsep.methods.Relaxation
