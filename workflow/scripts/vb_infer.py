from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.infer import vb_infer
from vbpde.paper.verdict import judged
from vbpde.settings.definitions import InferenceSettings, PaperSettings

with job(snakemake) as this:
    inference = InferenceSettings(**this.settings["inference"])
    paper = PaperSettings(**this.settings.get("paper", {}))
    dictionaries, *weak = map(restore, snakemake.input)
    posterior = vb_infer(dictionaries, inference, paper)
    if weak:
        (default,), smoothed = weak
        posterior = judged(posterior, default, smoothed)
    this.save([posterior])
