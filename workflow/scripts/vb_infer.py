from vbpde.workflow.job import job
from vbpde.core.settings import InferenceSettings, PaperSettings
from vbpde.core.storage import restore
from vbpde.infer import vb_infer

with job(snakemake) as this:
    inference = InferenceSettings(**this.settings["inference"])
    paper = PaperSettings(**this.settings.get("paper", {}))
    this.save([vb_infer(restore(snakemake.input[0]), inference, paper)])
