from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.dictionary import build_dictionary
from vbpde.settings.definitions import DictionarySettings

with job(snakemake) as this:
    settings = DictionarySettings(**this.settings["dictionary"])
    equations = this.settings.get("equations", ())
    this.save([build_dictionary(run, settings, equations) for run in restore(snakemake.input[0])])
