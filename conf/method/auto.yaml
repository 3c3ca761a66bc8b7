_target_: torchsep.methods.Auto
