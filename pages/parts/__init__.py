"""What the pages share."""

from stefa_core.workbench import warming

warming.wait()
