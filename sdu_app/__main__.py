from sdu_app.cli.main import main

main()
