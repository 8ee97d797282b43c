from dftree_client._cli import main

raise SystemExit(main())
