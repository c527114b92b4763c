"""What each `fungp` command does; `flows.cli` imports a module only when its command runs."""
