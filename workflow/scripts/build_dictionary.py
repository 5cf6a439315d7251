from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.dictionary import build_dictionary
from vbpde.settings.definitions import DictionarySettings

with job(snakemake) as this:
    settings = DictionarySettings(**this.settings["dictionary"])
    this.save([build_dictionary(run, settings) for run in restore(snakemake.input[0])])
