_target_: torchsep.methods.Unary
