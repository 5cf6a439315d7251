"""Write sample.csv, the tutorial's data: a steepening pulse, measured with 5% noise."""

import numpy as np
import pandas as pd
from scipy.special import erfc

VISCOSITY, REYNOLDS = 0.1, 8.0

# The single-hump solution of Burgers' equation u_t = -u u_x + 0.1 u_xx (Cole-Hopf transform).
t, x = np.meshgrid(np.linspace(1, 5, 41), np.linspace(-2, 6, 81), indexing="ij")
z, growth = x / np.sqrt(4 * VISCOSITY * t), np.expm1(REYNOLDS)
u = np.sqrt(VISCOSITY / (np.pi * t)) * growth * np.exp(-(z**2)) / (1 + growth * erfc(z) / 2)
u += 0.05 * u.std() * np.random.default_rng(0).standard_normal(u.shape)

table = pd.DataFrame({"time (s)": t.ravel(), "x (m)": x.ravel(), "u (m/s)": u.ravel()})
table.to_csv("sample.csv", index=False, float_format="%.5g")
print("Wrote sample.csv")
