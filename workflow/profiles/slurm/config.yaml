# snakemake --profile workflow/profiles/slurm
# resources.yaml, beside this file, gives each rule's threads, memory and run time.
executor: slurm
jobs: 200
retries: 2 # each retry doubles memory and run time
latency-wait: 60
keep-going: true

# default-resources:
#   slurm_partition: YOUR_PARTITION
#   slurm_account: YOUR_ACCOUNT

# Most jobs take a second or two, so the rules group all that follow from one noise draw (`case`) or
# one data set (`dataset`). Four draws are submitted together, but each data set alone.
groups:
  compare: tables
  plot_study: tables
group-components:
  case: 4
cores: 2 # at most, for one submitted job
