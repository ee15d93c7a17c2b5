"""Reading people's tables and writing run folders."""
