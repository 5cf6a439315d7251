"""A turns into C. Does it do so directly, or through a species B that nobody measured?"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import vbpde

# Make the data. A turns into B at the rate 1/min, and B into C at 0.4/min.
rng = np.random.default_rng(0)
t = np.linspace(0, 10, 25)
a = np.exp(-t)
b = (np.exp(-0.4 * t) - a) / 0.6
measured = {"A": a + rng.normal(0, 0.02, t.size), "C": 1 - a - b + rng.normal(0, 0.02, t.size)}
data = xr.Dataset(
    {name: ("t", values, {"units": "mM"}) for name, values in measured.items()},
    {"t": ("t", t, {"units": "min"})},
)

# The data hold no B, so vbpde takes it for an unmeasured field.
chain = "A_t = -k1*A; B_t = k1*A - k2*B; C_t = k2*B; B(t=0) = 0"
fitted = vbpde.fit(data, chain)
for name, k in fitted.parameters.items():
    print(f"{name} = {k.mean:.3f} {k.unit}, with a 95% interval from {k.low:.3f} to {k.high:.3f}")

laws = {
    "direct": "A_t = -k*A; C_t = k*A",
    "chain": chain,
    "reversible": "A_t = r*B - k1*A; B_t = k1*A - (k2 + r)*B; C_t = k2*B; B(t=0) = 0; r > 0",
}
ranking = vbpde.rank(data, laws)
for law in ranking.to_dict()["laws"]:
    print(f"{law['name']}: probability {law['probability']:.2f}, {law['verdict']}")

solution = fitted.predict(times=np.linspace(0, 10, 200))
figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
for name, colour in zip("ABC", ["C0", "C1", "C2"]):
    mean, half = solution[name], 1.96 * solution[f"{name}_sd"]
    ax.plot(solution["t"], mean, color=colour, lw=1, label=name)
    ax.fill_between(solution["t"], mean - half, mean + half, color=colour, alpha=0.3, lw=0)
    if name in data:
        ax.plot(t, data[name], ".", color=colour)
ax.plot(t, b, "k:", label="true B")
ax.set(xlabel="time (min)", ylabel="concentration (mM)")
figure.legend(loc="outside right upper")
figure.savefig("reaction.png")
