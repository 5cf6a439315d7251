from pathlib import Path

from vbpde.workflow.job import job
from vbpde.ranking import rank
from vbpde.readers import read
from vbpde.settings.definitions import ReadSettings

with job(snakemake) as this:
    runs = read(this.settings["path"], ReadSettings(**this.settings["read"]))
    ranking = rank(runs, dict(this.settings["laws"]), instrument=this.settings["instrument"])
    Path(snakemake.output.laws).mkdir(exist_ok=True)  # also if no law has a result
    ranking.write(Path(snakemake.output.record).parent, this.settings["system"])
