from vbpde.workflow.job import job
from vbpde.compare.figures import plot_errors, plot_fields, plot_pips
from vbpde.compare.scores import score_files, true_equations
from vbpde.data.storage import restore

with job(snakemake) as this:
    truths, given, out = true_equations(this.settings), snakemake.input, snakemake.output
    plot_pips([restore(path)[0] for path in given.posteriors], *truths.values(), out.pips)
    plot_errors(score_files(given.fits, truths), out.errors)
    plot_fields(restore(given.clean)[0], [restore(p)[0] for p in given.predictions], out.fields)
