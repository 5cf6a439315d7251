from vbpde.workflow.job import job
from vbpde.data.refusals import or_refusal
from vbpde.data.storage import restore
from vbpde.differentiate import differentiate
from vbpde.settings.definitions import DictionarySettings, PointwiseSettings

with job(snakemake) as this:
    runs = restore(snakemake.input[0])
    if this.settings["method"] == "paper":
        dictionary = DictionarySettings(**this.settings["dictionary"])
        pointwise = dictionary, PointwiseSettings(**this.settings["pointwise"])
        this.save([differentiate(run, pointwise) for run in runs])
    else:
        this.save([or_refusal(differentiate, run) for run in runs])
