# One shot over seven flat layers, with a raw SRME prediction.
_target_: torchsep.synthetic.layered_shot
traces: ${sized:48,256}
samples: ${sized:320,640}
