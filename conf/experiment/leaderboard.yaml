# @package _global_
experiment:
  _target_: experiments.leaderboard
  kinds: ${sized:[sparse,dipping-shot],[sparse,dense,shallow,flattened,dipping-shot,salt-shot,dipping-offset,salt-offset]}
  per_kind: ${sized:1,2}
  shape: ["${sized:24,128}", "${sized:128,512}"]
  stations: ${sized:0,160}
  lines: ${sized:0,2}
  windows: ${sized:[[16,32]],[[4,16],[4,64],[8,16],[8,32],[8,64],[16,16],[16,32],[32,32],[32,64],[64,64],[64,128],[128,256]]}
