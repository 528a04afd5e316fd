from p300edge.cli.app import main

main()
