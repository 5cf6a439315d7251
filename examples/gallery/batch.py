"""Fit one growth law to each file in a folder, and gather the answers in one table."""

import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

# Make the data: three cultures that grow at different rates, and a file that was left empty.
rng = np.random.default_rng(0)
t, rates = np.arange(0, 24.0), [0.3, 0.45, 0.6]
Path("wells").mkdir(exist_ok=True)
for number, r in enumerate(rates, start=1):
    density = 1.2 / (1 + 23 * np.exp(-r * t)) + rng.normal(0, 0.02, t.size)
    pd.DataFrame({"time (h)": t, "u": density}).to_csv(f"wells/A{number}.csv", index=False)
Path("wells/A4.csv").write_text("")

# This is the command that you would type in a shell.
command = "vbpde fit wells/*.csv --each --jobs 1 --equation 'u_t = r*u*(1 - u/K)' --output plate"
subprocess.run(command, shell=True, check=True, stdout=subprocess.DEVNULL)
table = pd.read_csv("plate/parameters.csv")
print(table.dropna(subset="name").round(3).fillna("").to_string(index=False))
print(table["verdict"].iloc[-1])

table = table.query("name == 'r'")
errors = [table["mean"] - table["low"], table["high"] - table["mean"]]
figure, ax = plt.subplots(figsize=(5, 2.6), layout="constrained")
ax.errorbar(table["file"], table["mean"], errors, fmt="o", ms=4, capsize=4, label="fitted")
ax.plot(table["file"], rates, "kx", label="true")
ax.set(ylabel="growth rate r (1/h)", xmargin=0.2)
ax.legend()
figure.savefig("batch.png")
