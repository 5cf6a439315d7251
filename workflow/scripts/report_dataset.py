from pathlib import Path

from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.differentiate import differentiate
from vbpde.report.folder import write_folder

with job(snakemake) as this:
    (posterior,) = restore(snakemake.input.posterior)
    predictions = restore(snakemake.input.prediction)
    runs = [differentiate(run) for run in restore(snakemake.input.data)]
    folder = Path(snakemake.output.page).parent
    write_folder(folder, posterior, runs, predictions, this.settings["system"])
