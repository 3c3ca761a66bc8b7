_target_: torchsep.methods.Global
