from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.fitting import StatedLaw, dictionaries_for
from vbpde.settings.definitions import DictionarySettings

with job(snakemake) as this:
    prepared, runs = map(restore, snakemake.input)
    given = StatedLaw.of(runs, this.settings["equations"], this.settings.get("instrument", {}))
    settings = DictionarySettings(**this.settings["dictionary"])
    this.save(dictionaries_for(given, runs, prepared, settings))
