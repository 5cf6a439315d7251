from pathlib import Path

from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.report.folder import write_folder

with job(snakemake) as this:
    posterior, *solved = restore(snakemake.input.posterior)
    predictions = restore(snakemake.input.prediction)
    runs = solved or restore(snakemake.input.smoothed)
    folder = Path(snakemake.output.page).parent
    write_folder(folder, posterior, runs, predictions, this.settings["system"])
