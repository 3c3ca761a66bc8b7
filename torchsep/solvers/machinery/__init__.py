"""What the driver and the solvers share: states, line searches, implicit derivatives."""
