# snakemake --cores 2 --configfile examples/my_data.yaml
systems: []
datasets:
  sample:
    path: sample.csv
