"""Draw docs/overview.png: noisy KdV solitons, the equation found in them, and its solution."""

from common import ROOT, from_config

import vbpde
from vbpde.add_noise import add_noise
from vbpde.compare.figures import saved_figure
from vbpde.report.panels import draw_field

data = add_noise(from_config("kdv").data, 1.0, seed=0)
result = vbpde.discover(data)
panels = {
    "Data with 100% noise": data["u"],
    "The discovered equation, simulated": result.predict()["u"],
}
with saved_figure(ROOT / "docs" / "overview.png", 8, 3) as figure:
    for ax, (title, values) in zip(figure.subplots(1, 2), panels.items()):
        draw_field(ax, values, title, data, vmin=-0.1, vmax=0.55)
    figure.suptitle(f"${result.to_latex()}$", size=14)
