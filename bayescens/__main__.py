"""``python -m bayescens``."""

from bayescens.cli.main import main

raise SystemExit(main())
