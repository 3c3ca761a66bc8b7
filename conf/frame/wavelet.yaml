_target_: torchsep.operators.Wavelet
