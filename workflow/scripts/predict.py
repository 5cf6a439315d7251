from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.differentiate import differentiate
from vbpde.predict import Scenario, predict
from vbpde.settings.definitions import PredictionSettings

with job(snakemake) as this:
    (posterior,) = restore(snakemake.input.posterior)
    runs = map(differentiate, restore(snakemake.input.data))
    settings = PredictionSettings(**this.settings["prediction"])
    this.save([predict(posterior, run, settings, Scenario()) for run in runs])
