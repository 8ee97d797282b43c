from dftree_server._app.main import main

main()
