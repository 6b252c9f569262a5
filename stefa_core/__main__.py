import sys

from stefa_core.cli import main

sys.exit(main())
