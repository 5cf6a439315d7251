# Snakemake reads this on every run, so that a killed run can simply be started again.
rerun-incomplete: true
nolock: true # the Snakefile takes a lock that ends with the process instead
scheduler: greedy # the jobs are short, and an optimal schedule costs more than it saves
