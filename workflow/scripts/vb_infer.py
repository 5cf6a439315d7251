from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.infer import vb_infer
from vbpde.settings.definitions import InferenceSettings, PaperSettings

with job(snakemake) as this:
    inference = InferenceSettings(**this.settings["inference"])
    paper = PaperSettings(**this.settings.get("paper", {}))
    this.save([vb_infer(restore(snakemake.input[0]), inference, paper)])
