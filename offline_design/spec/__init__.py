"""Every reader of a user's files."""
