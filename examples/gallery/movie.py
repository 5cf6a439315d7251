"""A bleached spot fills in by diffusion, under a lamp that flickers."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import vbpde

# Make the data: six frames of 48 x 48 pixels. The diffusivity is 1.5 µm²/s.
rng = np.random.default_rng(0)
t = xr.DataArray([0.0, 0.5, 1, 2, 4, 8], dims="t", attrs={"units": "s"})
x, y = (xr.DataArray(np.linspace(-12, 12, 48), dims=a, attrs={"units": "um"}) for a in "xy")
variance = 4 + 2 * 1.5 * t
light = 1 - 0.8 * (4 / variance) * np.exp(-(x**2 + y**2) / (2 * variance))
lamp = 1 + rng.normal(0, 0.01, (t.size, 1, 1))
frames = lamp * light.transpose("t", "x", "y").values + rng.normal(0, 0.02, (6, 48, 48))
data = xr.Dataset({"u": (("t", "x", "y"), frames)}, {"t": t, "x": x, "y": y})

fitted = vbpde.fit(data, "u_t = D*(u_xx + u_yy)")
D = fitted.parameters["D"]
print(f"D = {D.mean:.3f} {D.unit}, with a 95% interval from {D.low:.3f} to {D.high:.3f}")
print(fitted.to_dict()["equations"][0]["verdict"])

solution = fitted.predict()
figure, panels = plt.subplots(2, 3, figsize=(6, 3.6), sharex=True, sharey=True, layout="compressed")
for row, name, movie in zip(panels, ["data", "law"], [data["u"], solution["u"]]):
    for ax, time in zip(row, [0, 2, 8]):
        image = ax.pcolormesh(x, y, movie.sel(t=time).T, vmin=0.2, vmax=1.05)
        ax.set(title=f"{name}, {time} s", aspect="equal", xlabel="x (µm)", ylabel="y (µm)")
        ax.label_outer()
figure.colorbar(image, ax=panels, label="brightness")
figure.savefig("movie.png")
