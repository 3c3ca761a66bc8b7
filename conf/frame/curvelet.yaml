_target_: torchsep.operators.Curvelet
