from tensorviewer.cli import main

raise SystemExit(main())
