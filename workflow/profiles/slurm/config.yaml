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

# Most jobs take a second or two, so all that follow from one noise draw or one file are submitted
# as one, and four of those together.
groups:
  add_noise: case
  load: case
  differentiate: case
  build_dictionary: case
  vb_infer: case
  sindy_baseline: case
  predict: case
  compare: tables
  plot_study: tables
group-components:
  case: 4
cores: 2 # at most, for one submitted job
