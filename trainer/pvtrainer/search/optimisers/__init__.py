"""One optimiser a module, named as users name it. Each has `search(run)`."""
