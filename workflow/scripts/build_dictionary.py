from functools import partial

from vbpde.workflow.job import job
from vbpde.data.refusals import or_refusal
from vbpde.data.storage import restore
from vbpde.dictionary import build_dictionary
from vbpde.settings.definitions import DictionarySettings

with job(snakemake) as this:
    build = partial(build_dictionary, settings=DictionarySettings(**this.settings["dictionary"]))
    this.save([or_refusal(build, run) for run in restore(snakemake.input[0])])
