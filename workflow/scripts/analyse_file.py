from pathlib import Path

from vbpde.workflow.job import job
from vbpde.batch import analyse_file, write_rows
from vbpde.settings.definitions import ReadSettings

with job(snakemake) as this:
    folder, reading = Path(snakemake.output[0]).parent, ReadSettings(**this.settings["read"])
    write_rows(
        folder, analyse_file(this.settings["path"], reading, this.settings["options"], folder)
    )
