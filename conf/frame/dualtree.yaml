_target_: torchsep.operators.DualTreeWavelet
