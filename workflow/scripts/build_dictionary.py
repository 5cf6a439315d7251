from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.dictionary import build_dictionary, with_known_numbers
from vbpde.settings.definitions import DictionarySettings

with job(snakemake) as this:
    runs, equations = restore(snakemake.input[0]), this.settings.get("equations", ())
    settings = DictionarySettings(**this.settings["dictionary"])
    settings = with_known_numbers(settings, runs, equations)
    this.save([build_dictionary(run, settings, equations) for run in runs])
