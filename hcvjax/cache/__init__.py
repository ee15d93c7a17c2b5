"""Traced programs, kept on disk so that a later command need not trace them again."""
