_target_: torchsep.operators.Curvelet
windows: narrow
