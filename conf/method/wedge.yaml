_target_: torchsep.methods.Wedge
