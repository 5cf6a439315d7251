from vbpde.workflow.job import job
from vbpde.settings.definitions import System
from vbpde.simulate import simulate

with job(snakemake) as this:
    this.save([simulate(System(**this.settings["simulation"]))])
