"""The subcommands of `lyap`. Each module has `HELP`, `add_arguments` and `run`."""
