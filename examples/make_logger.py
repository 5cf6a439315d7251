"""Write logger.csv and positions.txt, the tutorial's rod: eight uncalibrated thermistors."""

import numpy as np
import pandas as pd

DIFFUSIVITY = 66.0  # mm²/s
POSITIONS = np.array([3, 8, 13, 18, 24, 30, 36, 43])  # mm from the heated end
HEATING = ((45.0, 1.0), (20.0, 0.8), (9.0, 0.5))  # periods in s, with amplitudes in K

rng, t = np.random.default_rng(0), np.arange(0, 120, 0.2)
u = np.full((len(t), len(POSITIONS)), 31.0)
for period, amplitude in HEATING:  # each is a damped wave that solves u_t = D u_xx
    depth = POSITIONS * np.sqrt(np.pi / (period * DIFFUSIVITY))
    u += amplitude * np.exp(-depth) * np.cos(2 * np.pi * t[:, None] / period - depth)
u += 0.1 * rng.standard_normal(len(POSITIONS)) + 0.005 * rng.standard_normal(u.shape)

table = pd.DataFrame(u, columns=[f"thermistor_{index} (C)" for index in range(len(POSITIONS))])
table.insert(0, "time (s)", t)
table.insert(1, "supply (V)", 12 + 0.01 * rng.standard_normal(len(t)))
table.to_csv("logger.csv", index=False, float_format="%.4f")
np.savetxt("positions.txt", POSITIONS, "%d", header="x (mm)", comments="")
print("Wrote logger.csv and positions.txt")
