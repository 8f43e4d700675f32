"""`python -m modtop` is the `modtop` command."""

import sys

from modtop._cli.main import main

sys.exit(main())
