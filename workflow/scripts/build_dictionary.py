from vbpde.workflow.job import job
from vbpde.core.settings import DictionarySettings
from vbpde.core.storage import restore
from vbpde.dictionary import build_dictionary

with job(snakemake) as this:
    settings = DictionarySettings(**this.settings["dictionary"])
    equations = this.settings.get("equations", ())
    this.save([build_dictionary(run, settings, equations) for run in restore(snakemake.input[0])])
