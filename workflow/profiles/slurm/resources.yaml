# Memory (MB) and run time (minutes) of each rule, as [base, per MB of the data's fields]. For
# `compare` and `plot_study` the second number is per noise draw. Both double on each retry.
#
# Memory is about twice, and time at least five times, the most that the logs of `make results`,
# of the coupled systems and of benchmarks/scale.py show. No stage gains from a second thread.
simulate: {threads: 1, mem_mb: [400, 3], runtime: [5, 0.05]}
add_noise: {threads: 1, mem_mb: [300, 4], runtime: [1, 0.005]}
load: {threads: 1, mem_mb: [400, 5], runtime: [2, 0.01]}
differentiate: {threads: 1, mem_mb: [400, 14], runtime: [2, 0.02]}
build_dictionary: {threads: 1, mem_mb: [500, 12], runtime: [2, 0.02]}
vb_infer: {threads: 1, mem_mb: [900, 3], runtime: [10, 0.02]}
sindy_baseline: {threads: 1, mem_mb: [400, 1], runtime: [2, 0.005]}
predict: {threads: 1, mem_mb: [700, 8], runtime: [6, 0.01]}
compare: {threads: 1, mem_mb: [300, 0.2], runtime: [1, 0.01]}
plot_system: {threads: 1, mem_mb: [400, 3], runtime: [5, 0.005]}
plot_study: {threads: 1, mem_mb: [300, 0.1], runtime: [1, 0.001]}
summarize_dataset: {threads: 1, mem_mb: [300, 0], runtime: [1, 0]}
report_dataset: {threads: 1, mem_mb: [500, 6], runtime: [2, 0.01]}
rank: {threads: 1, mem_mb: [1200, 16], runtime: [30, 0.1]}
validate: {threads: 1, mem_mb: [1200, 16], runtime: [20, 0.05]}
analyse_file: {threads: 1, mem_mb: [1200, 16], runtime: [20, 0.07]}
list_parameters: {threads: 1, mem_mb: [300, 0], runtime: [1, 0]}
