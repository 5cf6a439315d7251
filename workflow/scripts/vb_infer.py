from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.infer import vb_infer
from vbpde.paper.verdict import judged
from vbpde.settings.definitions import DictionarySettings, InferenceSettings, PaperSettings

with job(snakemake) as this:
    inference = InferenceSettings(**this.settings["inference"])
    paper = PaperSettings(**this.settings.get("paper", {}))
    posterior = vb_infer(restore(snakemake.input[0]), inference, paper)
    if "paper" in this.settings:
        dictionary = DictionarySettings(**this.settings["dictionary"])
        posterior = judged(posterior, restore(snakemake.input[-1]), dictionary, inference)
    this.save([posterior])
