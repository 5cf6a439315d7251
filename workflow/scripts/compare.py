from vbpde.workflow.job import job
from vbpde.compare.scores import score_files, true_equations, write_summary
from vbpde.compare.tables import equations_table, false_positive_table
from vbpde.data.storage import write_text

with job(snakemake) as this:
    truths = true_equations(this.settings)
    rows = score_files(snakemake.input, truths)
    write_summary(rows, snakemake.output.summary)
    write_text(snakemake.output.equations, equations_table(rows, truths))
    write_text(snakemake.output.false_positives, false_positive_table(rows))
