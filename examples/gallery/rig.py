"""A driven mass on a spring: fit one run, check on another, and predict a step response."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.signal import lsim

import vbpde

# Make the data: two runs of u_tt = -4 u - 0.5 u_t + 2 f, each with another force f.
rng = np.random.default_rng(0)
t, spring = np.linspace(0, 30, 301), ([2], [1, 0.5, 4])


def measure(force):
    position = lsim(spring, force, t)[1] + rng.normal(0, 0.03, t.size)
    return xr.Dataset({"u": ("t", position), "f": ("t", force)}, {"t": t})


monday = measure(np.sin(0.05 * t**2))
tuesday = measure(np.sin(0.7 * t) + 0.5 * np.sin(2.3 * t))

# The law has no equation for f, so vbpde takes it for an input.
fitted = vbpde.fit(monday, "u_tt = -k*u - c*u_t + g*f")
for name, p in fitted.parameters.items():
    print(f"{name} = {p.mean:.3f}, with a 95% interval from {p.low:.3f} to {p.high:.3f}")

check = fitted.validate(tuesday)
print(f"Tuesday: error {check.attrs['error']:.1%}, in the band {check.attrs['in_band']:.1%}")

step = xr.Dataset({"f": ("t", np.where(t < 5, 0.0, 1.0))}, {"t": t})
response = fitted.predict(start=0, inputs=step)
print(f"After a step, u peaks at {response['u'].max():.3f} and ends at {response['u'][-1]:.3f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(7, 3), layout="constrained")
mean, half = check["u_reading"], 1.96 * check["u_reading_sd"]
left.fill_between(t, mean - half, mean + half, alpha=0.5, lw=0)
left.plot(t, tuesday["u"], "k.", ms=3)
left.set(xlim=(0, 12), xlabel="time (s)", ylabel="position u", title="Tuesday, from Monday's law")
right.plot(t, response["u"], label="predicted")
right.plot(t, lsim(spring, step["f"], t, interp=False)[1], "k:", label="true")
right.set(xlabel="time (s)", ylabel="position u", title="Response to a step in f")
right.legend()
figure.savefig("rig.png")
