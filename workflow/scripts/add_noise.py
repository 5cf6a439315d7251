from vbpde.workflow.job import job
from vbpde.add_noise import add_noise
from vbpde.data.storage import restore

with job(snakemake) as this:
    (clean,) = restore(snakemake.input[0])
    level, seed, stream = (this.settings[key] for key in ("noise", "seed", "system"))
    this.save([add_noise(clean, level, seed, stream)])
