_target_: torchsep.operators.UndecimatedWavelet
