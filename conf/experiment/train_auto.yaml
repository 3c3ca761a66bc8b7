# @package _global_
experiment:
  steps: ${sized:2,5000}
  earths: ${sized:1,864}
  shapes: ${sized:[[16,64]],[[96,384],[96,256],[48,384],[64,320]]}
  tests: ${sized:2,32}
