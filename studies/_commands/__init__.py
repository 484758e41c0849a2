"""The subcommands. Each module has a `command`, and imports what is heavy inside it."""
