from vbpde.workflow.job import job
from vbpde.core.settings import DictionarySettings
from vbpde.core.storage import restore
from vbpde.dictionary import build_dictionary

with job(snakemake) as this:
    settings = DictionarySettings(**this.settings["dictionary"])
    this.save([build_dictionary(run, settings) for run in restore(snakemake.input[0])])
