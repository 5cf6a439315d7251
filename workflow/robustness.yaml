# The robustness study: about 3,600 jobs and 10 GB, meant for a cluster.
# snakemake --profile workflow/profiles/slurm --configfile workflow/robustness.yaml
results_dir: results/robustness
systems: [heat1d, heat2d, burgers, kdv, ks, wave1d]
noise_levels: [0.01, 0.02, 0.05, 0.2, 0.5, 1]
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
methods: [weak]
