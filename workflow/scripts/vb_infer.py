from vbpde.workflow.job import job
from vbpde.data.refusals import check_made
from vbpde.data.storage import restore
from vbpde.discovering import may_be_solved, solve_or_regress
from vbpde.infer import vb_infer
from vbpde.paper.verdict import judged
from vbpde.settings.definitions import DictionarySettings, InferenceSettings, PaperSettings

with job(snakemake) as this:
    inference = InferenceSettings(**this.settings["inference"])
    dictionary = DictionarySettings(**this.settings.get("dictionary", {}))
    dictionaries, instrument = restore(snakemake.input[0]), this.settings.get("instrument", {})
    method, other = this.settings["method"], snakemake.input[-1]

    def by_regression():
        check_made(dictionaries)
        return vb_infer(dictionaries, inference, PaperSettings(**this.settings.get("paper", {})))

    # A simulated system is dense, so its job is not given the samples.
    if may_be_solved(dictionaries[0], method, instrument) and len(snakemake.input) > 1:
        this.save(
            solve_or_regress(restore(other), by_regression, dictionary, inference, instrument)
        )
    elif method == "paper":
        this.save([judged(by_regression(), restore(other), dictionary, inference)])
    else:
        this.save([by_regression()])
