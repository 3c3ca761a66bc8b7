_target_: torchsep.operators.Fourier
