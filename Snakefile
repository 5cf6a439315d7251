# From simulated or measured fields to equations, tables and figures. See docs/workflow.md.
import os

from snakemake.utils import min_version

min_version("9.0")


configfile: os.path.join(workflow.basedir, "config.yaml")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/discovery.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/using.smk"


onstart:
    claim_results()


rule all:
    default_target: True
    input:
        all_targets(),
