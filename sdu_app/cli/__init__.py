"""The `sdu` command. Each command imports heavy libraries inside its function, to keep --help quick."""
