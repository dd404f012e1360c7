"""The subcommands of `lyap`, one to a module, with their shared `flags` and their `console`.

Each turns arguments into settings, calls `build`, and prints through `reports`. Only `cli` imports
them.
"""
