from vbpde.core.settings import System
from vbpde.simulate import simulate
from vbpde.workflow.job import job

with job(snakemake) as this:
    this.save([simulate(System(**this.settings["simulation"]))])
