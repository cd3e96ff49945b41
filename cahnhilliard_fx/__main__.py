from cahnhilliard_fx.cli import main

raise SystemExit(main())
