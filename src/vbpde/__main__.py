import sys

from vbpde.cli import main

sys.exit(main())
