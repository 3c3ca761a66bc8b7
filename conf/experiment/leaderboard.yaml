# @package _global_
experiment:
  kinds: ${sized:[sparse,dipping-shot],[sparse,dense,shallow,flattened,dipping-shot,salt-shot,dipping-offset,salt-offset]}
  per_kind: ${sized:1,3}
  shape: ["${sized:24,128}", "${sized:128,512}"]
  stations: ${sized:0,361}
