# The numerical example of Tzortzis, Makridis, Charalambous and Charalambous (ECC 2025).
# The lines marked "ours" are not in the paper's text; notebook 01 gives the reasons for them.
plant:
  A: [[0.9974, 0.0539], [-0.1078, 0.1591]]
  C: [[1, 0]]
  Rw: [[0.25, 0], [0, 0.25]]
  Rv: 0.05
channel:
  transition: [[0.95, 0.05], [0.1, 0.9]]  # T1; states: good, bad
  loss: [0.2, 0.8]
  initial: [0.5, 0.5]  # ours
harq:
  decay: 0.5
  max_retransmissions: 3
energy:  # ours
  fresh: [0.01, 0.04]
  retransmit: [0.02, 0.05]
horizon: 50  # ours
model: counter
