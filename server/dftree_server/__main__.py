from dftree_server._main import main

main()
