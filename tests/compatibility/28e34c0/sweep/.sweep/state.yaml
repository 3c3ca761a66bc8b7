version: 1
command:
- experiment=herrmann_moveout
- data.traces=16
- data.samples=64
- seed=0,1
finished: true
