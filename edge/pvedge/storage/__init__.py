"""The state folder: the history, and the installed bundles."""
