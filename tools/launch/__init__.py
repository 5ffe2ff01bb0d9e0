"""Starting the daemon together with its broker and its dashboard, in one process."""
