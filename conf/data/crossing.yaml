# One primary crossed by two multiples, one of them predicted with the wrong moveout.
_target_: torchsep.synthetic.crossing_events
traces: ${sized:64,256}
spacing: ${sized:25.0,6.25}
