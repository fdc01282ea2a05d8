from lightloop.cli.main import main

main()
