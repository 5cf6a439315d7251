from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.prediction import Scenario, predict
from vbpde.settings.definitions import PredictionSettings

with job(snakemake) as this:
    posterior, *solved = restore(snakemake.input.posterior)
    runs = enumerate(solved or restore(snakemake.input.smoothed))
    settings = PredictionSettings(**this.settings["prediction"])
    this.save([predict(posterior, run, settings, Scenario(run=i)) for i, run in runs])
