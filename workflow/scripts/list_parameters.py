import json
import sys
from pathlib import Path

from vbpde.workflow.job import job
from vbpde.compare.parameters import failures, table_text
from vbpde.data.storage import write_text

with job(snakemake):
    rows = [row for path in snakemake.input for row in json.loads(Path(path).read_text())["rows"]]
    write_text(snakemake.output[0], table_text(rows))
    sys.stderr.writelines(failures(rows))
