"""Find the Navier-Stokes equations in a velocity field whose pressure was not measured."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.fft import fft2, fftfreq, ifft2
from scipy.integrate import solve_ivp

import vbpde

# Make the data: random eddies in a periodic box, with a viscosity of 0.02.
rng, n = np.random.default_rng(0), 48
t, x = np.linspace(0, 3, 31), np.arange(n) * 2 * np.pi / n
kx, ky = np.meshgrid(fftfreq(n, 1 / n), fftfreq(n, 1 / n), indexing="ij")
k2 = kx**2 + ky**2


def velocity(vorticity):
    stream = fft2(vorticity) / np.maximum(k2, 1)
    return ifft2(1j * ky * stream).real, ifft2(-1j * kx * stream).real


def rate(_, flat):
    w = flat.reshape(n, n)
    u, v = velocity(w)
    return ifft2(-1j * (kx * fft2(u * w) + ky * fft2(v * w)) - 0.02 * k2 * fft2(w)).real.ravel()


start = ifft2(fft2(rng.normal(size=(n, n))) * k2 * np.exp(-k2 / 5)).real
solved = solve_ivp(rate, (0, 3), 2 * start.ravel() / start.std(), t_eval=t, rtol=1e-6)
fields = np.array(velocity(solved.y.T.reshape(-1, n, n)))
u, v = fields + rng.normal(0, 0.03 * fields.std(), fields.shape)
data = xr.Dataset({"u": (("t", "x", "y"), u), "v": (("t", "x", "y"), v)}, {"t": t, "x": x, "y": x})

# Name the velocity's components, the one along x first.
found = vbpde.discover(data, velocity=["u", "v"])
print(found)

figure, panels = plt.subplots(1, 2, figsize=(6, 3), sharey=True, layout="constrained")
for ax, time in zip(panels, [0, 3]):
    frame = data.sel(t=time).thin(2).transpose("y", "x")
    ax.quiver(frame["x"], frame["y"], frame["u"], frame["v"], scale=25, width=0.004)
    ax.set(title=f"Measured velocity at t = {time}", xlabel="x", ylabel="y", aspect="equal")
    ax.label_outer()
figure.savefig("flow.png")
