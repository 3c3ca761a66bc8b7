_target_: torchsep.methods.Template
