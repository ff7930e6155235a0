# An unstable plant on the paper's link. Its true error diverges if the sensor only ever sends fresh
# packets, and stays bounded if it retransmits; the counter model's cost is finite either way.
plant:
  A: [[1.2, 0.2], [0, 0.8]]
  C: [[1, 1]]
  Rw: [[1, 0], [0, 1]]
  Rv: 1
channel:
  transition: [[0.95, 0.05], [0.1, 0.9]]
  loss: [0.2, 0.8]
  initial: [0.5, 0.5]
harq:
  decay: 0.5
  max_retransmissions: 3
energy:
  fresh: [0.01, 0.04]
  retransmit: [0.02, 0.05]
horizon: 50
model: counter
