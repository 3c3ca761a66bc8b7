# A fixed-spread line over salt, by finite differences. It needs the `modelling` extra.
_target_: torchsep.synthetic.salt_line
stations: ${sized:32,361}
samples: ${sized:144,256}
cache: ${sized:false,true}
