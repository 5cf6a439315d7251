from pathlib import Path

from vbpde.workflow.job import job
from vbpde.readers import read_named
from vbpde.settings.definitions import ReadSettings
from vbpde.validation.files import validate_files, write_validations

with job(snakemake) as this:
    named = read_named(this.settings["path"], ReadSettings(**this.settings["read"]))
    folder = Path(snakemake.output.json).parent
    write_validations(folder, validate_files(snakemake.input.result, named))
