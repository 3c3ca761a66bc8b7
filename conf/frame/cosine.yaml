_target_: torchsep.operators.Cosine
