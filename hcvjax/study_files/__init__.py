"""Where studies come from: built-in names, model files and study folders."""
