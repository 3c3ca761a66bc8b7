# @package _global_
experiment:
  _target_: experiments.blend
  lines: ${sized:1,18}
  tests: ${sized:1,6}
  shape: ["${sized:16,52}", "${sized:24,64}", "${sized:260,420}"]
  water: ${sized:150,null}
  shots: ${sized:3,12}
  methods: ${sized:[windowed],[windowed,wedge]}
