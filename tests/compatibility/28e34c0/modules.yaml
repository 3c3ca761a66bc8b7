_target_: torchsep.methods.wedge.Wedge
frame: {_target_: torchsep.operators.morlet.Morlet}
