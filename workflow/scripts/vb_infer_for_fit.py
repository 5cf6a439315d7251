from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.fitting import StatedLaw, infer
from vbpde.settings.definitions import InferenceSettings

with job(snakemake) as this:
    dictionaries, runs = map(restore, snakemake.input)
    instrument, velocity = (
        this.settings.get("instrument", {}),
        this.settings["dictionary"]["velocity"],
    )
    given = StatedLaw.of(runs, this.settings["equations"], instrument, velocity)
    this.save(infer(given, runs, dictionaries, InferenceSettings(**this.settings["inference"])))
