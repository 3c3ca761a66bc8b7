# @package _global_
experiment:
  _target_: experiments.streamer
  kinds: ${sized:[deep],[deep,rugged,shallow,salt]}
  methods: ${sized:[windowed],[windowed,wedge,auto]}
  windows: ${sized:[],[[8,32],[16,64],[48,128],[96,256]]}
  line:
    shape: ["${sized:16,96}", "${sized:32,96}", "${sized:300,500}"]
    gap: ${sized:50,125}
    frequency: ${sized:12,17}
    water: ${sized:150,null}
