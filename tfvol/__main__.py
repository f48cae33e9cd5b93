import sys

from tfvol.cli.main import main

sys.exit(main())
