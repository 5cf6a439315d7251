"""Six thermometers along a rod: discover the law, and then fit it."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import vbpde

# Make the data. One end is heated periodically, and the diffusivity is 66 mm²/s.
rng = np.random.default_rng(0)
t, x = np.arange(0, 90, 0.5), np.array([3.0, 9, 15, 22, 30, 40])
u = np.full((t.size, x.size), 31.0)
for period, amplitude in [(45, 1.0), (13, 0.7)]:  # each damped wave solves u_t = 66 u_xx
    phase = x * np.sqrt(np.pi / (66 * period))
    u += amplitude * np.exp(-phase) * np.cos(2 * np.pi * t[:, None] / period - phase)
u += rng.normal(0, 0.1, x.size) + rng.normal(0, 0.01, u.shape)  # sensors' offsets, and noise
axes = {"t": ("t", t, {"units": "s"}), "x": ("x", x, {"units": "mm"})}
data = xr.Dataset({"u": (("t", "x"), u, {"units": "degC"})}, axes)

# Ask which law the data obey. Then state that law, and estimate its unknown D.
found = vbpde.discover(data)
print(found)
fitted = vbpde.fit(data, "u_t = D*u_xx")
D = fitted.parameters["D"]
print(f"D = {D.mean:.1f} {D.unit}, with a 95% interval from {D.low:.1f} to {D.high:.1f}")

solution = fitted.predict()
figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
for place, colour in zip(x[[0, 2, 5]], ["C0", "C1", "C2"]):
    ax.plot(t, data["u"].sel(x=place), ".", color=colour, ms=3, label=f"{place:.0f} mm")
    ax.plot(t, solution["u"].sel(x=place), color=colour, lw=1)
ax.set(xlabel="time (s)", ylabel="temperature (°C)")
figure.legend(loc="outside right upper", title="sensor at")
figure.savefig("rod.png")
