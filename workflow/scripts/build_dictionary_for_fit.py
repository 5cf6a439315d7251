from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.fitting import StatedLaw, dictionaries_for
from vbpde.settings.definitions import DictionarySettings

with job(snakemake) as this:
    prepared, runs = map(restore, snakemake.input)
    settings = DictionarySettings(**this.settings["dictionary"])
    instrument = this.settings.get("instrument", {})
    given = StatedLaw.of(runs, this.settings["equations"], instrument, settings.velocity)
    this.save(dictionaries_for(given, runs, prepared, settings))
