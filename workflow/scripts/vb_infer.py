from vbpde.workflow.job import job
from vbpde.data.refusals import check_made
from vbpde.data.storage import restore
from vbpde.discovering import by_solving, is_solved, may_be_solved
from vbpde.infer import vb_infer
from vbpde.paper.verdict import judged
from vbpde.settings.definitions import DictionarySettings, InferenceSettings, PaperSettings

with job(snakemake) as this:
    inference = InferenceSettings(**this.settings["inference"])
    dictionary = DictionarySettings(**this.settings.get("dictionary", {}))
    dictionaries, instrument = restore(snakemake.input[0]), this.settings.get("instrument", {})
    method, other = this.settings["method"], snakemake.input[-1]
    runs = restore(other) if may_be_solved(dictionaries[0], method, instrument) else []
    if runs and is_solved(runs, method, instrument):
        this.save(by_solving(runs, dictionary, inference, instrument))
    else:
        check_made(dictionaries)
        paper = PaperSettings(**this.settings.get("paper", {}))
        posterior = vb_infer(dictionaries, inference, paper)
        if method == "paper":
            posterior = judged(posterior, restore(other), dictionary, inference)
        this.save([posterior])
