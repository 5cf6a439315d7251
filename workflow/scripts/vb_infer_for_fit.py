from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.fitting import Question, infer
from vbpde.settings.definitions import InferenceSettings

with job(snakemake) as this:
    dictionaries, runs = map(restore, snakemake.input)
    question = Question.of(runs, this.settings["equations"], this.settings.get("instrument", {}))
    this.save(infer(question, runs, dictionaries, InferenceSettings(**this.settings["inference"])))
