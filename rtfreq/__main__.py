import sys

from rtfreq._cli import main

sys.exit(main())
