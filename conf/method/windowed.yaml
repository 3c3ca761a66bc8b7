_target_: torchsep.methods.Windowed
