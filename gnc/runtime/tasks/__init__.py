"""The tasks that the executive runs in each cycle, one a file, in their order."""
