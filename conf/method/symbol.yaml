_target_: torchsep.methods.Symbol
