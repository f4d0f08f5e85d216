"""What each subcommand of ``biochp`` does with its arguments, and what it prints."""
