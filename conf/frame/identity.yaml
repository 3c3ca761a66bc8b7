_target_: torchsep.operators.Identity
